"""The estimators. One import line registers a method, for every level of the library."""

import inspect
from typing import TYPE_CHECKING

# isort: off
from jsvar.estimators.base import Estimator as Estimator
from jsvar.estimators.closed_form import ClosedFormEstimator as ClosedFormEstimator
from jsvar.estimators.contract.estimate import Estimate as Estimate
from jsvar.estimators.rotation import PointwiseEstimator as PointwiseEstimator
from jsvar.estimators.rotation import RotationEstimator as RotationEstimator
from jsvar.estimators.rotation import SeparableEstimator as SeparableEstimator
from jsvar.estimators.methods.likelihood import log_likelihood as log_likelihood

# The methods, in the order in which users see them listed.
from jsvar.estimators.methods.kml import HCKML as HCKML
from jsvar.estimators.methods.kml import KML as KML
from jsvar.estimators.methods.kml import TVKML as TVKML
from jsvar.estimators.methods.ml import ML as ML
from jsvar.estimators.methods.pml import PML as PML
from jsvar.estimators.methods.tsvd import TSVD as TSVD
from jsvar.estimators.methods.gmm import GMM as GMM
from jsvar.estimators.methods.ica import FastICA as FastICA
from jsvar.estimators.methods.ica import JADE as JADE
from jsvar.estimators.methods.ica import HOSVD as HOSVD
from jsvar.estimators.volatility.regimes import VarianceRegimes as VarianceRegimes
from jsvar.estimators.volatility.transition import SmoothTransition as SmoothTransition
from jsvar.estimators.volatility.garch import GARCHML as GARCHML
from jsvar.estimators.independence.distance import DistanceCovariance as DistanceCovariance
from jsvar.estimators.independence.copula import CramerVonMises as CramerVonMises
from jsvar.estimators.methods.cholesky import Cholesky as Cholesky
from jsvar.estimators.economic.proxy import Proxy as Proxy
from jsvar.estimators.economic.zeros import LongRun as LongRun
from jsvar.estimators.economic.zeros import Zeros as Zeros
# isort: on

_CLASSES = {name: kind for name, kind in list(globals().items()) if inspect.isclass(kind)}

METHODS: dict[str, type[Estimator]] = {
    name.lower(): kind
    for name, kind in _CLASSES.items()
    if issubclass(kind, Estimator) and not inspect.isabstract(kind)
}

# A type checker cannot read a computed list, and follows the imports instead.
if not TYPE_CHECKING:
    __all__ = [*_CLASSES, "METHODS", "log_likelihood"]
