"""Structural VARs identified by non-Gaussianity, on JAX."""

import ast
import importlib
import importlib.resources
import pkgutil

__version__ = "0.1.0"

# Names load on first use: `jsvar --help` needs no JAX, and the array level needs no pandas.
_HOMES = {
    alias.name: str(line.module)
    for line in ast.parse((importlib.resources.files(__name__) / "__init__.pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
_ESTIMATORS = _HOMES.pop("*")
# `from jsvar import cli` asks for an attribute first, which must not load the estimators.
_FLOORS = {module.name for module in pkgutil.iter_modules(__path__)}


def _public() -> list[str]:
    return sorted({*_HOMES, *importlib.import_module(_ESTIMATORS).__all__} - {"METHODS"})


def __getattr__(name: str) -> object:
    if name == "__all__":
        return _public()
    if _HOMES.get(name) == __name__:
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES and (name.startswith("_") or name in _FLOORS or name not in _public()):
        raise AttributeError(f"module 'jsvar' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES.get(name, _ESTIMATORS)), name)
    return globals()[name]


def __dir__() -> list[str]:
    return _public()
