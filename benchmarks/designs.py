"""The designs that the studies of inference share."""

import numpy as np

from jsvar.densities import Gaussian, SkewedT, StudentT
from jsvar.simulation import Design, OneOf, StochasticVolatility

IMPACT = np.array([[1.0, -0.4, 0.3], [0.5, 1.0, -0.3], [0.3, 0.5, 1.0]])
# A VAR(2) whose largest root is 0.85 to 0.88, with two or with three variables.
SLOPES = np.array(
    [
        [[0.9, 0.1, -0.1], [0.15, 0.6, 0.05], [0.1, 0.2, 0.7]],
        [[-0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [0.0, -0.1, 0.1]],
    ]
)
LAWS = [StudentT(5.0), StudentT(15.0), SkewedT(8.0, 0.5), Gaussian()]
# Each case's law, and the scale of the log variance that all its shocks share.
CASES = {
    "t(5)": (0, 0.0),
    "t(15)": (1, 0.0),
    "skewed": (2, 0.0),
    "common volatility": (0, 0.2),
    "Gaussian": (3, 0.0),
}


def design(case: str, nobs: int, n: int, impact: np.ndarray = IMPACT) -> Design:
    """The cases differ only in numbers, so they share a compilation."""
    law, scale = CASES[case]
    return Design(
        nobs,
        impact[:n, :n],
        OneOf(LAWS, np.eye(len(LAWS))[law]),
        volatility=StochasticVolatility(0.95, scale),
        slopes=SLOPES[:, :n, :n],
        burn_in=100,
    )


def markdown(rows: list[dict]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
