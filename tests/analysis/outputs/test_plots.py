import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jsvar


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_each_panel_shows_its_response_and_band_on_the_given_axes(pml_boot):
    responses, axes = pml_boot.irf(8), Figure().subplots(1, 2)
    figure = responses.plot(0.9, variables="rate", shocks=["shock3", "shock1"], axes=axes)
    assert figure is axes[0].figure
    for panel, shock in zip(axes, (2, 0), strict=True):
        paths = [line.get_ydata() for line in panel.lines if len(line.get_ydata()) == 9]
        np.testing.assert_allclose(
            paths, [responses.centre[:, 2, shock], responses.values[:, 2, shock]]
        )
        edge = panel.collections[0].get_paths()[0].vertices[:, 1]
        assert set(edge) == set(np.ravel([end[:, 2, shock] for end in responses.bands(0.9)]))
    with pytest.raises(jsvar.InputError, match="axes"):
        responses.plot(axes=axes)


def test_names_stay_text_in_every_plot_and_table(pml_fit):
    names = [r"$\undefined$", "_hidden", "<b>&"]
    fit = pml_fit.label(names)
    overlay = jsvar.plot_responses({names[0]: fit.irf(8), names[1]: fit.irf(8)})
    figures = [overlay, fit.fevd(8).plot(), fit.historical_decomposition().plot()]
    for figure in [*figures, fit.plot_shocks(), fit.plot_qq(), fit.plot_variances([8])]:
        figure.savefig(io.BytesIO(), format="png", dpi=20)
        assert set(names) <= {
            text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))
        }
    assert "&lt;b&gt;&amp;" in fit.summary()._repr_html_()
    assert r"\undefined" not in fit.to_latex() and r"\_hidden" in fit.to_latex()


def test_one_shock_fills_a_grid_with_names_units_and_its_scaling(pml_boot):
    style = jsvar.Style({"rate": "Funds rate"}, {"shock3": "Policy"}, {"rate": "points"}, True, 5.0)
    figure = pml_boot.irf(8).scaled(0.25, "shock3", "rate").plot(shocks="shock3", style=style)
    assert [ax.get_title() for ax in figure.axes] == ["output", "prices", "Funds rate"]
    assert figure.axes[2].get_ylabel() == "points" and figure.get_figwidth() == 5
    heading = " ".join(figure.get_suptitle().split())
    assert heading.endswith("the Policy shock, scaled to raise Funds rate by 0.25 points on impact")
    figure.set_dpi(30)
    figure.canvas.draw()
    assert np.ptp(np.asarray(figure.canvas.buffer_rgba())[..., :3], axis=2).max() == 0


def test_an_overlay_of_different_scales_says_so(pml_fit):
    plain = pml_fit.irf(8)
    both = {"plain": plain, "unit": plain.scaled(1, "shock3", "rate")}
    with pytest.warns(jsvar.JsvarWarning, match="scaled differently for shock3"):
        heading = jsvar.plot_responses(both, shocks="shock3").get_suptitle()
    assert "one standard deviation" in heading and "raise rate by 1 on impact" in heading


@pytest.mark.parametrize(
    ("result", "ending", "start"),
    [
        (lambda boot: boot.irf(8), "pdf", b"%PDF"),
        (lambda boot: boot.fevd(8), "svg", b"<?xml"),
        (lambda boot: boot.fevd(8), "tex", b"\\begin{tabular}"),
        (lambda boot: boot.historical_decomposition(1980, 1982), "csv", b"date,variable"),
    ],
)
def test_every_banded_result_is_saved_by_its_ending(pml_boot, tmp_path, result, ending, start):
    one = result(pml_boot).pick("rate", "shock1")
    one.save(path := tmp_path / f"result.{ending}")
    assert path.read_bytes().startswith(start) and b"/Type3" not in path.read_bytes()
    with pytest.raises(jsvar.InputError, match="must end in"):
        one.save(tmp_path / "result.doc")


def test_latex_numbers_share_their_decimals_and_typeset_exponents():
    table = jsvar.to_latex(pd.DataFrame({"a": [0.00566, -0.0001, 0.0], "b": [5.66e-9, 0, -1e-9]}))
    assert r"0.00566 & $5.66\times10^{-9}$" in table and "$-$0.00010 & 0 " in table
