import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import jsvar
from jsvar.analysis.storage import zip_file

# Written once by format 1 and never again: later releases must open these.
FORMAT_1 = Path(__file__).parents[1] / "format1"


def test_a_labelled_fit_and_its_draws_come_back_whole(pml_fit, tmp_path):
    fit = pml_fit.label(signs={"policy": {"rate": "-", "prices": "-", "output": "+"}})
    boot = fit.bootstrap(30, seed=4)
    fit.save(tmp_path / "fit")
    boot.save(tmp_path / "boot")
    again, draws = jsvar.load(tmp_path / "fit"), jsvar.load(tmp_path / "boot")
    for name in ("impact", "impact_se", "shocks", "coefficients", "data"):
        assert_frame_equal(getattr(again, name), getattr(fit, name))
    assert_frame_equal(draws.irf(8).to_frame(), boot.irf(8).to_frame())
    assert_frame_equal(draws.fit.shocks, fit.shocks)
    assert str(draws.summary()) == str(boot.summary())
    np.testing.assert_allclose(again.bootstrap(30, seed=4).impact, boot.impact)


@pytest.mark.parametrize("name", ["ml", "hckml", "completed", "bootstrap"])
def test_files_of_format_1_still_open(name):
    result = jsvar.load(FORMAT_1 / f"{name}.jsvar")
    expected = pd.read_csv(FORMAT_1 / f"{name}.csv")
    assert_frame_equal(result.irf(8).to_frame(), expected, check_dtype=False, atol=1e-9)


@pytest.mark.parametrize("name", ["bootstrap", "proxy", "regimes", "set"])
def test_files_of_format_2_still_open(name):
    path = FORMAT_1.with_name("format2") / name
    result, expected = jsvar.load(path.with_suffix(".jsvar")), pd.read_csv(path.with_suffix(".csv"))
    found = result.irf(4).to_frame()[expected.columns]
    assert_frame_equal(found, expected, check_dtype=False, atol=1e-7)


@pytest.mark.slow
def test_a_users_estimator_opens_without_its_code_and_draws_with_it(macro, tmp_path):
    class Skewness(jsvar.RotationEstimator):
        def criterion(self, shocks):
            return ((shocks**3).mean(axis=0) ** 2).sum()

    fit = jsvar.fit(macro, 2, Skewness())
    errors, draws = fit.impact_se, fit.bootstrap(100)
    fit.save(tmp_path / "fit")
    bare = jsvar.load(tmp_path / "fit")
    assert_frame_equal(bare.impact_se, errors)
    assert_frame_equal(bare.irf(8).to_frame(), fit.irf(8).to_frame())
    assert "Skewness" in bare.summary()
    with pytest.raises(jsvar.InputError, match="estimator="):
        bare.bootstrap(100)
    again = jsvar.load(tmp_path / "fit", estimator=Skewness()).bootstrap(100)
    np.testing.assert_allclose(again.impact, draws.impact)


def test_damage_at_any_place_is_refused_or_harmless(tmp_path):
    content, path = (FORMAT_1 / "ml.jsvar").read_bytes(), tmp_path / "damaged"
    impact = jsvar.load(FORMAT_1 / "ml.jsvar").impact
    for place in np.random.default_rng(0).integers(1, len(content), 60):
        path.write_bytes(content[:place])
        with pytest.raises(jsvar.InputError, match="truncated or damaged"):
            jsvar.load(path)
        path.write_bytes(content[:place] + bytes([content[place] ^ 255]) + content[place + 1 :])
        try:
            assert_frame_equal(jsvar.load(path).impact, impact)
        except jsvar.InputError as error:
            assert str(path) in str(error)


def test_newer_and_foreign_files_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "newer", "w") as file:
        file.writestr("jsvar.json", json.dumps({"version": zip_file.VERSION + 1}))
    with pytest.raises(jsvar.InputError, match="newer jsvar"):
        jsvar.load(tmp_path / "newer")
    with pytest.raises(jsvar.InputError, match="not a result saved by jsvar"):
        jsvar.load(__file__)


def test_a_failed_save_keeps_the_earlier_file(pml_fit, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(jsvar.InputError, match="No space"):
        pml_fit.save(tmp_path / "fit")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
