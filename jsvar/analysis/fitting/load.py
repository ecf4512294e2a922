"""`load`: read back what `Fit.save` or `Bootstrap.save` wrote."""

import dataclasses

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.analysis.storage.fit_format import draws_from, state_from
from jsvar.errors import InputError
from jsvar.estimators import Estimator


def load(path: zip_file.Location, estimator: Estimator | None = None) -> Fit | Bootstrap:
    """Read a saved fit or bootstrap. Nothing is estimated again, and no code comes from the file.

    Args:
        estimator: The fit's estimator, if it holds your own class, density or optimiser. Every
            result opens without it, but new draws and new standard errors need it.
    """
    header, arrays = zip_file.read(path)
    try:
        state = state_from(header, arrays)
        draws = draws_from(header, arrays) if "bootstrap" in header else None
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise zip_file.damaged(path, error) from None
    if estimator is not None:
        saved = method_name(state.estimator)
        if not isinstance(estimator, Estimator) or method_name(estimator) != saved:
            raise InputError(f"{path} was estimated by a {saved}, not a {type(estimator).__name__}")
        state = dataclasses.replace(state, estimator=estimator.on_dates(state.calendar))
    return Fit(state) if draws is None else Bootstrap(state, *draws, Fit)
