import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import jsvar


def test_each_panel_shows_its_response_and_band_on_the_given_axes(pml_boot):
    responses, axes = pml_boot.irf(8), Figure().subplots(1, 2)
    figure = responses.plot(0.9, variables="rate", shocks=["shock3", "shock1"], axes=axes)
    assert figure is axes[0].figure
    for panel, shock in zip(axes, (2, 0), strict=True):
        paths = [line.get_ydata() for line in panel.lines if len(line.get_ydata()) == 9]
        np.testing.assert_allclose(paths, [responses.values[:, 2, shock]])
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
