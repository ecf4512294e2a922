"""The one error type for bad input, and the warnings for doubtful results."""


class InputError(ValueError):
    """The data or an argument cannot be used; the message names the cause."""


class JsvarWarning(UserWarning):
    """Base class of every warning that jsvar gives. A caution's warning has its `cause`."""

    cause: str = ""


class DataWarning(JsvarWarning):
    """The data were trimmed, reordered or interpreted in a way that is worth checking."""


class StabilityWarning(JsvarWarning):
    """The VAR has a root on or outside the unit circle."""


class ConvergenceWarning(JsvarWarning):
    """A search, or some bootstrap draws or replications, did not converge."""


class IdentificationWarning(JsvarWarning):
    """The data say little about some shocks, or the method does not suit them."""


class InferenceWarning(JsvarWarning):
    """An interval or a p-value may miss its stated level."""
