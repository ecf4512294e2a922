"""The two-shock experiment of Gouriéroux, Monfort and Renne, which Guay and Stevanovic share."""

import numpy as np
import pandas as pd
from common import show

import jsvar
from jsvar.densities import GaussianMixture, HyperbolicSecant, StudentT
from jsvar.simulation import Design, OneOf

SIZES = (200, 500, 5000)
ANGLE = -np.pi / 5
MIXING = np.array([[np.cos(ANGLE), np.sin(ANGLE)], [-np.sin(ANGLE), np.cos(ANGLE)]])


def pair(first, second):
    """The laws of two shocks, in one layout, so that all cells share their compilations."""
    own = [StudentT(), HyperbolicSecant(), GaussianMixture()]
    laws = [law if type(law) is type(x) else x for law in (first, second) for x in own]
    weights = [[law is x for x in laws] for law in (first, second)]
    return OneOf(laws, np.array(weights) * np.repeat(np.eye(2), len(own), axis=1))


def simulate(settings, cell, nobs, shocks, estimators, count, mixing=MIXING, **options):
    """One cell of a table, with no standard errors unless they are asked for."""
    return jsvar.monte_carlo(
        Design(nobs, mixing, shocks),
        estimators,
        count,
        settings.seed,
        checkpoint=settings.folder(*cell, nobs),
        **{"covariance": None} | options,
    )


def rotations(impacts):
    """The orthogonal factors. The papers estimate the rotation alone, not the covariance."""
    left, _, right = np.linalg.svd(impacts)
    return left @ right


def corner_errors(study, mixing=MIXING):
    """Each estimator's errors in the top left entry of the rotation."""
    return {name: rotations(x)[:, 0, 0] - mixing[0, 0] for name, x in study.impacts.items()}


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def compare(title, cells, statistic, printed, labels, digits=3):
    """Show a statistic of the errors in `cells`, which go by (T, case) and then by row.

    `printed` gives for each row the paper's figures, by sample size and then by `labels`.
    """
    ours = {key: {row: statistic(x) for row, x in cell.items()} for key, cell in cells.items()}
    columns = pd.MultiIndex.from_product([SIZES, labels])
    show(title, ours, pd.DataFrame(list(printed.values()), list(printed), columns), digits)
