"""Guay and Stevanovic (2026), Table 6: how many shocks of the credit model are non-Gaussian."""

import numpy as np
from common import main, show

import jsvar

# For r = 0 to 7: the squared singular values, the Wald statistic, and its 5% and 1% points.
PRINTED = {
    "skewness": [
        [5.9, 1.8, 1.4, 1.0, 0.8, 0.7, 0.4, 0.3],
        [2291.9, 1196.0, 868.1, 602.9, 410.5, 261.0, 128.3, 59.6],
        [858.3, 655.7, 529.2, 435.5, 334.9, 248.3, 165.2, 78.8],
        [950.3, 720.6, 578.6, 478.9, 367.7, 276.4, 183.1, 88.7],
    ],
    "kurtosis": [
        [294.5, 45.7, 33.9, 22.3, 10.5, 7.1, 5.9, 3.6],
        [77519.3, 23632.3, 15267.2, 9061.8, 4985.4, 3059.4, 1754.6, 659.4],
        [9701.4, 6877.3, 5881.3, 4630.7, 3845.6, 2843.0, 1958.2, 912.1],
        [11390.5, 7610.4, 6556.4, 5035.8, 4216.6, 3117.6, 2162.8, 1001.5],
    ],
    "both": [
        [300.4, 47.4, 35.2, 23.3, 11.4, 7.7, 6.5, 4.1],
        [79811.2, 24843.9, 16168.2, 9729.6, 5456.4, 3368.0, 1949.9, 756.6],
        [10368.9, 7498.2, 6408.0, 5065.7, 4245.6, 3098.1, 2182.5, 1045.2],
        [12221.9, 8374.3, 7084.0, 5623.8, 4648.4, 3383.7, 2434.7, 1125.6],
    ],
}


def table6(settings):
    fit = jsvar.fit(settings.read("gz2012_rebuilt.csv"), 4, "cholesky")
    test = jsvar.rank_test(fit, settings.count(2000, 200), settings.seed)
    for cumulants, printed in PRINTED.items():
        ours = test.table.loc[cumulants, ["lambda", "wald", "wald_cv5", "wald_cv1"]]
        show(f"Table 6, {cumulants}, {test.draws} draws", ours, np.transpose(printed), 1)
    show("The first rank not rejected at 5%", test.ranks, digits=0)


if __name__ == "__main__":
    main(__doc__, table6)
