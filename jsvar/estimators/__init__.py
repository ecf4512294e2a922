"""The estimators: each is a criterion with its options."""

from jsvar.estimators.base import Estimate, Estimator
from jsvar.estimators.cholesky import Cholesky
from jsvar.estimators.gmm import GMM
from jsvar.estimators.ica import HOSVD, JADE, FastICA
from jsvar.estimators.kml import HCKML, KML, TVKML
from jsvar.estimators.ml import ML
from jsvar.estimators.pml import PML
from jsvar.estimators.rotation import RotationEstimator, SeparableEstimator
from jsvar.estimators.tsvd import TSVD

METHODS: dict[str, type[Estimator]] = {
    method.__name__.lower(): method
    for method in (HCKML, KML, TVKML, ML, PML, TSVD, GMM, FastICA, JADE, HOSVD, Cholesky)
}

__all__ = [
    "GMM",
    "HCKML",
    "HOSVD",
    "JADE",
    "KML",
    "METHODS",
    "ML",
    "PML",
    "TSVD",
    "TVKML",
    "Cholesky",
    "Estimate",
    "Estimator",
    "FastICA",
    "RotationEstimator",
    "SeparableEstimator",
]
