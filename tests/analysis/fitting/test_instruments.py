import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jsvar
from jsvar.simulation import Design, instrument


@pytest.fixture(scope="module")
def surprise(pml_fit):
    """From 1975 on, with dates as time stamps and in reverse."""
    series = (pml_fit.shocks["shock1"] + np.random.default_rng(5).normal(size=400))["1975":]
    return series.to_timestamp()[::-1].rename("surprise")


@pytest.fixture(scope="module")
def proxy_fit(pml_fit, surprise):
    return jsvar.fit(pml_fit.data, 2, jsvar.Proxy(surprise))


@pytest.fixture(scope="module")
def proxy_boot(proxy_fit):
    return proxy_fit.bootstrap(200)


def test_an_instrument_is_matched_by_date(proxy_fit, surprise, truth):
    shared = proxy_fit.residuals.join(surprise.to_period("Q"), how="inner")
    gamma = shared.cov()["surprise"][:3]
    assert_allclose(proxy_fit.impact["shock1"] / proxy_fit.impact.iloc[0, 0], gamma / gamma.iloc[0])
    assert_allclose(proxy_fit.impact, truth[:, :1], atol=0.2)
    details = proxy_fit.details.loc["shock1"]
    assert details.periods == len(shared) == 302
    assert f"F {details.F:.2f}, robust F {details.robust_F:.2f}" in proxy_fit.summary()
    assert proxy_fit.fevd(4).shocks == ["shock1", "unidentified"]
    like_the_data = surprise.to_period("Q").reindex(proxy_fit.data.index).to_numpy()
    again = jsvar.fit(proxy_fit.data, 2, jsvar.Proxy(like_the_data))
    assert_allclose(again.impact, proxy_fit.impact)


def test_the_draws_keep_the_instrument_with_its_residuals(proxy_fit, proxy_boot, tmp_path):
    assert proxy_boot.settings.scheme == "block" and not proxy_boot.failed
    assert_allclose(proxy_boot.impact_se, proxy_fit.impact_se, rtol=0.25)
    proxy_boot.save(tmp_path / "draws")
    loaded = jsvar.load(tmp_path / "draws").fit
    assert_allclose(loaded.bootstrap(200).impact, proxy_boot.impact)
    assert str(loaded.summary()) == str(proxy_fit.summary())


@pytest.mark.parametrize("scheme", ["wild", "rademacher", "volatility", "garch"])
def test_schemes_that_lose_the_instrument_are_refused(proxy_fit, scheme):
    with pytest.raises(jsvar.InputError, match='together with the residuals.*scheme="block"'):
        proxy_fit.bootstrap(20, scheme)


def test_an_instrument_must_suit_the_sample(proxy_fit, surprise):
    data, dated = proxy_fit.data, surprise.to_period("Q").sort_index()
    for given, message in [
        (jsvar.Proxy(dated[:"1976"]), "too few dates.*in 8 periods"),
        (jsvar.Proxy(dated.shift(400, "Q")), "too few dates.*in 0 periods"),
        (jsvar.Proxy(0 * dated), "all zero"),
        (jsvar.Proxy(dated, variables="wages"), "unknown variable 'wages'"),
        (jsvar.Proxy(data.rate.shift(1).fillna(0)), "exactly uncorrelated"),
        ("proxy", "needs an instrument"),
    ]:
        with pytest.raises(jsvar.InputError, match=message):
            jsvar.fit(data, 2, given)


def test_a_proxy_fit_is_completed_by_zeros_or_signs(proxy_fit):
    full = proxy_fit.complete(recursive=["prices"])
    assert_allclose(full.impact @ full.impact.T, proxy_fit.covariance)
    assert "First stage of output" in full.summary()
    signed = proxy_fit.complete(signs={"policy": {"rate": "+", "prices": "-"}}, candidates=200)
    assert_allclose(signed.impact[..., 0] - proxy_fit.impact["shock1"].to_numpy(), 0, atol=1e-12)
    assert_allclose(signed.representative().impact["shock1"], proxy_fit.impact["shock1"])


def test_every_output_shows_the_instrumented_shock_alone(proxy_fit, proxy_boot):
    fit = proxy_fit.label(["news"], flip=0)
    assert_allclose(fit.impact["news"], -proxy_fit.impact["shock1"])
    assert_allclose(fit.shocks["news"].var(ddof=0), 1)
    history = fit.historical_decomposition()
    assert history.shocks == ["news", "unidentified"]
    assert_allclose(history.values.sum(axis=2) + history.baseline, fit.data[2:])
    assert_allclose(fit.counterfactual("news")[-400:], fit.data[2:] - history.values[..., 0])
    assert_allclose(fit.long_run(), fit.irf(200).values.sum(axis=0))
    assert set(fit.to_frame().shock) == {"news"} and "news" in fit.to_latex()
    assert len(fit.plot_shocks().axes) == len(fit.plot_qq().axes) == 1
    assert len(proxy_boot.irf(8).plot().axes) == len(proxy_boot.long_run()) == 3
    assert_allclose(proxy_boot.fevd(4).values.sum(axis=2), 1)
    assert "First stage of output" in proxy_boot.summary()


@pytest.mark.slow
def test_two_instruments_keep_their_dates_and_options_in_a_file(pml_fit, tmp_path):
    both = pml_fit.shocks.iloc[:, [2, 1]] + np.random.default_rng(1).normal(size=(400, 2))
    both.iloc[:50, 0] = np.nan
    fit = jsvar.fit(pml_fit.data, 2, jsvar.Proxy(both, ["rate", "prices"], "instruments"))
    assert_allclose(fit.impact, pml_fit.impact.iloc[:, [2, 1]], atol=0.2)
    fit.save(tmp_path / "fit")
    loaded = jsvar.load(tmp_path / "fit")
    assert "Joint F" in loaded.summary() and loaded.impact_se.equals(fit.impact_se)
    full = loaded.complete(recursive=True).impact
    assert_allclose(full @ full.T, fit.covariance)
    with pytest.raises(jsvar.InputError, match="need one instrument"):
        jsvar.robust_irf(fit)


def test_strong_anderson_rubin_bands_are_near_those_of_the_delta_method(proxy_fit):
    robust = jsvar.robust_irf(proxy_fit.label(flip=0), 8).scaled(-0.25, 0, "output")
    usual = proxy_fit.irf(8).scaled(-0.25, 0, "output")
    with pytest.warns(jsvar.InferenceWarning):
        assert_allclose((robust.lower, robust.upper), usual.bands(), atol=0.008)
    assert_allclose(robust.values, usual.values)
    assert robust.bounded and set(robust.to_frame()["set"]) == {"interval"}
    with pytest.raises(jsvar.InputError, match="unit effect on output"):
        robust.scaled(1, 0, "rate")


def test_a_weak_instrument_is_cautioned_and_its_sets_are_shown_unbounded(proxy_fit):
    # It says much about prices, and nothing about output.
    errors = proxy_fit.residuals
    weak = errors.prices - errors.output * errors.cov().iloc[0, 1] / errors.output.var()
    with pytest.warns(jsvar.IdentificationWarning, match="instrument of shock1 is weak"):
        fit = jsvar.fit(proxy_fit.data, 2, jsvar.Proxy(weak + 0.02 * errors.output))
    with pytest.warns(jsvar.IdentificationWarning, match="unbounded"):
        robust = jsvar.robust_irf(fit, 8)
    table = robust.to_frame().set_index(["variable", "horizon"])
    assert list(table["set"][[("output", 0), ("prices", 0)]]) == ["interval", "two rays"]
    assert table.gap_lower["prices", 0] < 0 < table.gap_upper["prices", 0] < np.inf
    assert robust.lower[0, 1, 0] == -np.inf and not robust.bounded
    for ax in robust.plot().axes:
        assert "unbounded" in [text.get_text() for text in ax.texts] and ax.collections


@pytest.mark.slow
def test_long_run_zeros_hold_in_every_corrected_draw(pml_fit, tmp_path):
    data = pml_fit.data
    mask = pd.DataFrame(~np.tri(3, dtype=bool), data.columns)[::-1]
    fit = jsvar.fit(data, 2, jsvar.Zeros(long_run=mask))
    assert_allclose(fit.impact, jsvar.fit(data, 2, "longrun").impact)
    table = fit.bootstrap(50).long_run().set_index(["variable", "shock"])
    assert_allclose(table.loc["output", "shock2"], 0, atol=1e-10)
    fit.save(tmp_path / "fit")
    assert jsvar.load(tmp_path / "fit").estimator == fit.estimator
    with pytest.raises(jsvar.InputError, match="stable VAR"):
        jsvar.fit(data.mul(1.02 ** np.arange(len(data)), axis=0).cumsum(), 2, "longrun")
    with pytest.raises(jsvar.InputError, match="contradictory"):
        both = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 0]]), np.array([[0, 1, 0], [0] * 3, [0] * 3])
        jsvar.fit(data, 0, jsvar.Zeros(*both))


@pytest.mark.slow
def test_an_instrument_in_a_monte_carlo_study(truth):
    proxy = lambda sample: jsvar.Proxy(instrument(sample, observed=0.7, lags=2))
    design = Design(300, truth, slopes=np.eye(3) / 2)
    row = jsvar.monte_carlo(design, {"proxy": proxy}, 300, lags=2).table.loc["proxy"]
    assert row.rmse < 0.12 and 0.9 < row.coverage < 0.98
