"""Whether the options of `jsvar fit` agree with each other, checked before any slow import."""

from argparse import Namespace

from jsvar.cli.arguments import DEFAULT_METHOD
from jsvar.errors import InputError

# Options that mean nothing without one of some others.
_NEEDS = {
    "sign_horizon": ("signs", "sign_test"),
    "closest": ("signs",),
    "break_shock": ("breaks",),
    "break_slopes": ("breaks",),
    "complete": ("rank", "instrument", "instrument_file"),
    "transition_lag": ("transition",),
    "first_stage": ("instrument", "instrument_file"),
    "instrument_dates": ("instrument", "instrument_file", "instrument_test"),
    "no_earlier_shocks": ("history",),
}
# Without --method, the first of these that is given says which is meant.
_IMPLIED = {
    "instrument": "proxy",
    "regimes": "variance-regimes",
    "regimes_by": "variance-regimes",
    "transition": "smooth-transition",
    "zeros": "zeros",
    "long_run_zeros": "zeros",
}
_ONLY_FOR_SETS = ("narrative", "ratio", "candidates")
_NOT_FOR_SETS = (
    *("label_by", "label_like", "order", "flip", "closest", "complete", "compare", "influence"),
    *("robust", "breaks", "volatility_test", "instrument_test", "sign_test", "band"),
    *("block_length", "search", "bias_correct", "fixed_design"),
)


def settle(options: Namespace) -> None:
    """Refuse what conflicts. Then `method` is the one meant, and `by_signs` says if it is a set."""
    has = lambda name: options.robust if name == "robust" else getattr(options, name) is not None
    for name, others in _NEEDS.items():
        if has(name) and not any(map(has, others)):
            raise InputError(f"{_flag(name)} needs {' or '.join(map(_flag, others))}")
    if has("max_lags") and not isinstance(options.lags, str):
        raise InputError("--max-lags needs --lags aic, bic or hq")
    if options.draws == 0 and options.band in ("percentile", "hall"):
        raise InputError(f"--band {options.band} needs bootstrap draws, and --draws is 0")
    if has("regimes") and has("regimes_by"):
        raise InputError("give the regimes by --regimes or by --regimes-by, not both")
    if options.signs and (options.sign_horizon or 0) > options.horizon:
        raise InputError(f"--sign-horizon is beyond --horizon, {options.horizon}")
    if max(options.tables or [0]) > options.horizon:
        raise InputError(f"--tables goes beyond --horizon, {options.horizon}")
    rules = (options.signs, options.label_by, options.label_like, options.order or options.flip)
    if sum(map(bool, rules)) > 1:
        raise InputError(
            "label by one rule at a time: --signs, --label-by, --label-like, or --order and --flip"
        )

    if options.method is DEFAULT_METHOD:
        meant = [method for name, method in _IMPLIED.items() if has(name)]
        meant += ["proxy"] * (has("instrument_file") and not has("instrument_test"))
        compared = {_plain(name) for name in options.compare or ()}
        options.method = next((m for m in meant if _plain(m) not in compared), options.method)
    options.by_signs = _plain(options.method) == "signrestricted"
    if options.by_signs and not options.signs:
        raise InputError("--method sign-restricted needs --signs")
    for name in filter(has, _NOT_FOR_SETS if options.by_signs else ()):
        raise InputError(
            f"{_flag(name)} does not apply to --method sign-restricted, which gives a set of "
            "models and not one"
        )
    for name in filter(has, () if options.by_signs else _ONLY_FOR_SETS):
        raise InputError(f"{_flag(name)} needs --method sign-restricted")


def _flag(name: str) -> str:
    return "--break" if name == "breaks" else "--" + name.replace("_", "-")


def _plain(method: str) -> str:
    return method.lower().replace("-", "")
