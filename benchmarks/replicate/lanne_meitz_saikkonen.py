"""Lanne, Meitz and Saikkonen, §5: monetary policy and financial conditions, on rebuilt data."""

import numpy as np
import pandas as pd
from common import main, show

import jsvar

NA = np.nan
# Table 1: B with a unit diagonal, then the shocks' scales and degrees of freedom.
ESTIMATES = [
    [1.000, -0.231, -1.362, -0.772],
    [0.142, 1.000, -0.007, 0.011],
    [0.334, -0.044, 1.000, -0.469],
    [0.505, -0.049, -0.337, 1.000],
    [0.293, 0.657, 0.211, 0.198],
    [9.920, 3.141, 4.073, 15.049],
]
ERRORS = [
    [NA, 0.114, 0.595, 0.962],
    [0.310, NA, 0.254, 0.271],
    [0.201, 0.056, NA, 0.340],
    [0.361, 0.063, 0.293, NA],
    [0.083, 0.203, 0.051, 0.066],
    [8.318, 1.470, 2.546, 21.352],
]
P_VALUES = {"lr": 0.071, "wald": 0.025}


def application(settings):
    fit = jsvar.fit(settings.read("lms2017_rebuilt.csv"), 2, jsvar.ML(stage="three-step"))
    table = fit.unit_diagonal("model")
    estimates, errors = table["estimate"].copy(), table["se"].replace(0, NA)
    estimates.loc["df"] = fit.details["df"]
    errors.loc["df"] = fit.standard_errors("details", "model")["df"]
    show("Table 1, estimates", estimates, ESTIMATES)
    show("Table 1, standard errors", errors, ERRORS)

    fit = fit.label(order=list(estimates))
    above = np.triu(np.ones((4, 4), bool), 1)
    ours = {kind: jsvar.zero_test(fit, above, kind, covariance="model").pvalue for kind in P_VALUES}
    printed = [list(P_VALUES.values())]
    show("Tests of the recursive scheme", pd.DataFrame(ours, ["p-value"]), printed)

    draws = settings.count(1000)
    boot = fit.bootstrap(draws, "iid", seed=settings.seed, bias_correct=False)
    # Hall's interval mirrors the percentile one about the estimate.
    lower, upper = np.quantile(boot.impact[boot.converged, :, 3], [0.84, 0.16], axis=0)
    policy = fit.impact.iloc[:, 3]
    bands = {"impact": policy, "lower": 2 * policy - lower, "upper": 2 * policy - upper}
    show(f"The last shock, with 68% Hall intervals ({draws} draws, {boot.failed} failed)", bands)


if __name__ == "__main__":
    main(__doc__, application)
