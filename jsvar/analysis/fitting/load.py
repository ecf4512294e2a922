"""`load`: read back what the `save` of a result wrote."""

import dataclasses

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.shocks.sign_restrictions import Restrictions
from jsvar.analysis.storage import zip_file
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.analysis.storage.fit_format import draws_from, members_from, state_from
from jsvar.errors import InputError
from jsvar.estimators import Estimator


def load(
    path: zip_file.Location, estimator: Estimator | None = None
) -> Fit | Bootstrap | IdentifiedSet:
    """Read a saved fit, bootstrap or set. Nothing is estimated again, and no code comes from it.

    Args:
        estimator: The fit's estimator, if it holds your own class, density or optimiser. Every
            result opens without it, but new draws and new standard errors need it.
    """
    header, arrays = zip_file.read(path)
    try:
        state = state_from(header, arrays)
        draws = draws_from(header, arrays) if "bootstrap" in header else None
        members = members_from(header, arrays) if "identified_set" in header else None
        signs = members and Restrictions(**members[0])
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise zip_file.damaged(path, error) from None
    if estimator is not None:
        saved = method_name(state.estimator)
        if not isinstance(estimator, Estimator) or method_name(estimator) != saved:
            raise InputError(f"{path} was estimated by a {saved}, not a {type(estimator).__name__}")
        state = dataclasses.replace(state, estimator=estimator.on_dates(state.calendar))
    if members and signs:
        return IdentifiedSet(state, signs, members[1], Fit, members[2])
    return Fit(state) if draws is None else Bootstrap(state, *draws, Fit)
