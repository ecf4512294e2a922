"""Size and power of the rank test at 5%, for three variables and 200 periods.

python benchmarks/rank_test.py [--replications 1000] [--draws 19]
"""

import argparse
import functools

import jax
import numpy as np
import pandas as pd

import jsvar
from jsvar.densities import Exponential, Gaussian, StudentT
from jsvar.inference.rank import CUMULANTS, STATISTICS, RankTest
from jsvar.simulation import Design, OneOf

IMPACT = np.array([[1.0, 0.4, -0.3], [0.5, 1.0, 0.3], [-0.2, 0.6, 1.0]])
SLOPES = np.array([[0.5, 0.1, 0.0], [0.1, 0.4, 0.1], [0.0, 0.2, 0.6]])
LAWS = {"Gaussian": Gaussian(), "exponential": Exponential(), "t(5)": StudentT(5.0)}


def design(law, rank):
    """The first `rank` shocks have this law. All cells share one compilation."""
    chosen = [list(LAWS).index(law) if shock < rank else 0 for shock in range(3)]
    laws = OneOf(list(LAWS.values()), np.eye(len(LAWS))[chosen])
    return Design(200, IMPACT, laws, slopes=SLOPES)


def pvalues(design, draws, key):
    first, second = jax.random.split(key)
    return RankTest(jsvar.fit_var(design(first).series, 1)).pvalues(second, draws)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    # The level is exact for any count one below a multiple of 20; more draws add only power.
    parser.add_argument("--draws", type=int, default=19)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    cells = [("Gaussian", 0)] + [(law, rank) for law in list(LAWS)[1:] for rank in (1, 2, 3)]
    rows = {}
    for law, rank in cells:
        one = functools.partial(pvalues, design(law, rank), options.draws)
        with jax.enable_x64(True):
            rates = (jsvar.replicate(one, options.replications, options.seed) <= 0.05).mean(axis=0)
        for null in {rank, rank - 1} & {0, 1, 2}:
            rows["size" if null == rank else "power", law, rank, null] = rates[:, null].ravel()
    table = pd.DataFrame(rows, pd.MultiIndex.from_product([CUMULANTS, STATISTICS])).T
    table.index.names = ["", "shocks", "true rank", "null"]
    print(f"Rejections at 5%: {options.replications} replications of {options.draws} draws")
    print(table.sort_index(level=0, ascending=False, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
