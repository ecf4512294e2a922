"""Published models that are identified by instruments, by long-run zeros and by signs."""

import numpy as np
import pandas as pd
from common import main, show

import jsvar

NA = np.nan


def gertler_karadi(settings):
    data = settings.read("gk2015.csv", trim=False)
    fit = jsvar.fit(data.iloc[:, :4], 12, jsvar.Proxy(data.ff4_tc["1991":]))
    stage = fit.details[["periods", "slope", "r2", "F", "robust_F_hc0", "robust_F"]]
    show("First stage", stage, [[258, 1.151, 0.0776, 21.55, 17.64, 17.50]], 4)
    impact = fit.impact.iloc[:, 0]
    show("Impact", {"one standard deviation": impact, "unit effect": impact / impact.gs1}, None, 4)


def montiel_olea_stock_watson(settings):
    data = settings.read("msw2021_oil.csv")
    fit = jsvar.fit(data.iloc[:, :3], 24, jsvar.Proxy(data.opec_shortfall))
    show("First stage", fit.details[["wald", "robust_F_controls"]], [[4.4, 9.4]])
    sets = jsvar.robust_irf(fit, 20)
    ends = {"estimate": sets.values, "lower": sets.lower, "upper": sets.upper}
    ours = pd.DataFrame({name: x[0, 1:, 0] for name, x in ends.items()}, sets.variables[1:])
    theirs = [[0.0369, -0.0803, 0.6327], [-0.1400, -0.4505, 0.9774]]
    show("Impact with 95% Anderson–Rubin sets, beside the authors' files", ours, theirs, 4)


def mertens_ravn(settings):
    """The figures are those of the tests of R pvars 1.1.1, after Jentsch and Lunsford (2019)."""
    data, taxes = settings.read("mr2013.csv"), {"APITR": "m_PI", "ACITR": "m_CI"}
    ours = {}
    for order in (list(taxes), list(taxes)[::-1]):
        method = jsvar.Proxy(data[[taxes[name] for name in order]], variables=order)
        impact = jsvar.fit(data.iloc[:, :7], 4, method).label(order).impact
        ours |= {(f"{order[0]} first", tax): -impact[tax] / impact[tax][tax] for tax in taxes}
    theirs = [
        [-1, 0.6, 0.6, NA, 0.1, 1.3, NA],
        [0.05, -1, NA, 3.2, 0.6, 0.4, NA],
        [-1, 0.03, 0.7, NA, 0.2, 1.4, NA],
        [0.07, -1, NA, 3.2, 0.6, 0.3, NA],
    ]
    show("Impact of a cut by one point", ours, np.transpose(theirs), 2)


def blanchard_quah(settings):
    fit = jsvar.fit(settings.read("bq1989.csv"), 8, jsvar.LongRun(), dof_adjust=True)
    show("Impact, beside R vars::BQ", fit.impact, [[0.074605, -0.929613], [0.219819, 0.208223]], 6)
    show("Long run", fit.long_run(), [[0.518601, 0], [0.008335, 4.043262]], 6)


def uhlig(settings):
    fit = jsvar.fit(settings.read("uhlig2005.csv"), 12, "cholesky", "n")
    signs = {"policy": {"pi": "-", "comm": "-", "nbres": "-", "ff": "+"}}
    found, steps = jsvar.sign_restricted(fit, signs, 5, seed=settings.seed), [0, 6, 12, 24, 60]
    ends, members = found.irf(60), found.responses(60)[:, steps, 0, 0]
    ours = {"least": ends.lower[steps, 0, 0], "greatest": ends.upper[steps, 0, 0]}
    ours |= {f"{q:.0%} of members": np.quantile(members, q, axis=0) for q in (0.16, 0.84)}
    show(f"Output, by month; {found.share:.2%} of the candidates pass", pd.DataFrame(ours, steps))


if __name__ == "__main__":
    main(__doc__, gertler_karadi, montiel_olea_stock_watson, mertens_ravn, blanchard_quah, uhlig)
