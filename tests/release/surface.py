"""Describe what a program can rely on: names, signatures, flags, files, columns and keys.

`surface.json` is this script's output under release 0.1.0 (commit 4763932), with that release
and `tests/` on PYTHONPATH. Never write it from later code.
"""

import argparse
import contextlib
import functools
import importlib
import inspect
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from samples import IMPACT, SLOPES, simulate

import jsvar

MODULES = ["batch", "cumulants", "datasets", "densities", "rotations", "simulation"]
# The manual makes only these of an estimator's members public, besides its options.
OF_ESTIMATORS = {"__call__", "identify", "criterion", "terms", "decompose"}
# Only the library makes these, from parts that are internal.
RETURNED = {"Fit", "Bootstrap", "Responses", "Study"}


def public_names():
    modules = ["jsvar", *(f"jsvar.{name}" for name in MODULES)]
    return [f"{m}.{name}" for m in modules for name in sorted(importlib.import_module(m).__all__)]


def resolve(dotted):
    return functools.reduce(getattr, dotted.split(".")[1:], jsvar)


def parameters(function):
    """`name`, `name=default` and so on, each after its kind."""
    return [
        f"{p.kind.name.lower()} {p.name}" + ("" if p.default is p.empty else f"={_text(p.default)}")
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def _text(default):
    if isinstance(default, np.ndarray):
        default = default.tolist()
    return repr(default).partition(" at 0x")[0]


def members(thing):
    """The parameters of each public method of a class or an object, and None for an attribute."""
    cls = thing if isinstance(thing, type) else type(thing)
    fields = set(getattr(cls, "__dataclass_fields__", ())) - set(dir(cls))
    foreign = {n for b in (str, tuple, Exception, Warning) if issubclass(cls, b) for n in dir(b)}
    found = {}
    for name in sorted((fields | set(dir(thing))) - foreign):
        if name.startswith("_") and name not in ("__call__", "__len__"):
            continue
        method = inspect.getattr_static(cls, name, None)
        if name == "__call__" and not any(name in vars(base) for base in cls.__mro__):
            continue
        found[name] = parameters(getattr(cls, name)) if callable(method) else None
    return found


def describe(dotted):
    """The call under the key "", and a class's members under their names."""
    thing = resolve(dotted)
    if not isinstance(thing, type):
        return {"": parameters(thing)} if callable(thing) else {}
    if issubclass(thing, Exception):
        return {}
    return ({} if thing.__name__ in RETURNED else {"": parameters(thing)}) | members(thing)


def released(dotted):
    thing, found = resolve(dotted), describe(dotted)
    if isinstance(thing, type) and issubclass(thing, jsvar.Estimator):
        public = {"", *OF_ESTIMATORS, *inspect.signature(thing).parameters}
        return {name: value for name, value in found.items() if name in public}
    return found


def flags():
    from jsvar.cli.arguments import parser

    top = parser()
    commands = next(a for a in top._actions if isinstance(a, argparse._SubParsersAction)).choices
    return {
        f"{command} {flag}".strip(): {
            "takes": action.nargs,
            "default": action.default,
            "choices": None if action.choices is None else list(action.choices),
        }
        for command, part in {"": top, **commands}.items()
        for action in part._actions
        for flag in action.option_strings
    }


def results():
    """One of each kind of result, whose classes are not all exported."""
    fit = jsvar.fit(simulate(0), 1, "pml")
    boot, partial = fit.bootstrap(50), jsvar.fit(simulate(0), 1, jsvar.TSVD(rank=1))
    signed = partial.complete(signs={"other": {"rate": "+"}})
    design = jsvar.simulation.Design(399, IMPACT, slopes=SLOPES)
    return {
        "fit": fit,
        "summary": fit.summary(),
        "bootstrap": boot,
        "settings": boot.settings,
        "irf": fit.irf(4),
        "bootstrap irf": boot.irf(4),
        "fevd": fit.fevd(4),
        "bootstrap fevd": boot.fevd(4),
        "history": fit.historical_decomposition(),
        "zero_test": jsvar.zero_test(fit, np.array([[False, True], [False, False]])),
        "break_test": jsvar.break_test(fit, "1969Q4", draws=50),
        "rank_test": jsvar.rank_test(fit, draws=50),
        "robust_irf": jsvar.robust_irf(fit, 4),
        "identified set": signed,
        "identified set irf": signed.irf(4),
        "study": jsvar.monte_carlo(design, "pml", 4, progress=False),
        "var": jsvar.fit_var(simulate(0).to_numpy(), 1),
    }


def result_columns(made):
    tables = {name: x.to_frame() for name, x in made.items() if hasattr(x, "to_frame")}
    tables |= {f"{name}.table": x.table for name, x in made.items() if hasattr(x, "table")}
    tables |= {"entries": made["study"].entries(), "long_run": made["bootstrap"].long_run()}
    return {name: list(table.columns) for name, table in tables.items()}


def output(command, folder):
    """Each file that a command writes, with the columns of a CSV and the keys of the JSON."""
    from jsvar.cli import main

    words = ["demo", "--draws", "50"]
    if command == "fit":
        simulate(0).to_csv(folder / "data.csv", index_label="date")
        words = ["fit", str(folder / "data.csv"), "--lags", "1", "--method", "pml", "--robust"]
        words += ["--horizon", "4", "--draws", "50", "--break", "1969Q4", "--rank-test"]
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([*words, "--out", str(folder / "out")]) == 0
    files = {path.name: [] for path in sorted((folder / "out").iterdir())}
    files |= {p.name: list(pd.read_csv(p).columns) for p in (folder / "out").glob("*.csv")}
    record = json.loads((folder / "out" / "results.json").read_text("utf-8"))
    return files | {"results.json": sorted(set(_keys(record, "")))}


def _keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    made = results()
    surface = {
        "names": {name: released(name) for name in public_names()},
        "flags": flags(),
        "results": {name: members(result) for name, result in made.items()},
        "columns": result_columns(made),
        "output": {},
    }
    for command in ("demo", "fit"):
        with tempfile.TemporaryDirectory() as folder:
            surface["output"][command] = output(command, Path(folder))
    # A line for each entry.
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
        + "\n }"
        for title, section in surface.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
