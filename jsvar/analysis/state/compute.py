"""The passage between the named level and JAX: float64 inside, NumPy outside."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr
from jaxtyping import Array, PyTree
from numpy.typing import DTypeLike

from jsvar.batch import store
from jsvar.batch.executable import usable_cores
from jsvar.batch.mappings import make_room
from jsvar.batch.meshes import placeless
from jsvar.batch.skeleton import Skeleton, split
from jsvar.core.var import VAR
from jsvar.errors import InputError, JsvarWarning
from jsvar.estimators import Estimator
from jsvar.inference.covariance import carry
from jsvar.inference.model import Model
from jsvar.inference.structure import Structure

Quantity = Callable[..., Array]


def run(function: Callable[..., PyTree], *arguments: Any, brief: bool = False) -> PyTree:
    """Compile and call a function in float64. The result's arrays are NumPy's, and read-only.

    `brief` says that it runs for milliseconds. It is then left unoptimised, which compiles in a
    quarter of the time and runs three times as long.
    """
    make_room()
    with jax.enable_x64(True):
        data = jax.tree.map(as_data, arguments)
        result = _from_store(function, data, brief) if store.is_open() else None
        if result is None:
            result = _compiled(function, _stamp(arguments), brief)(*data)
    return jax.tree.map(lambda leaf: np.asarray(leaf) if eqx.is_array(leaf) else leaf, result)


def small(var: VAR) -> bool:
    """Whether a few passes over this sample are brief."""
    return var.residuals.size <= 1600 and var.coefficients.size <= 400


@contextmanager
def meanwhile(*work: Callable[[], object]) -> Iterator[None]:
    """Do this work on another core during the block, so that two programs compile at once.

    Its results and errors are dropped: whoever needs them asks again, and finds the code ready.
    """
    device = jax.default_device.value

    def do(task: Callable[[], object]) -> None:
        with jax.default_device(device):
            task()

    with ThreadPoolExecutor(1, "jsvar") as pool:
        for task in work if usable_cores() > 1 else ():
            pool.submit(do, task)
        yield


def over_draws(
    quantity: Quantity, structure: Structure, models: Model, *options: Any
) -> np.ndarray:
    """A quantity for each model, in blocks of one size so that any count compiles once."""
    count = len(models.impact)
    size = int(np.clip(2**14 // (models.slopes[0].size + 1), 1, 128))
    device = jax.default_device.value

    def block(first: int) -> np.ndarray:
        rows = np.minimum(np.arange(first, first + size), count - 1)
        some = Model(*(part[rows] for part in models))
        with jax.default_device(device):  # It is thread-local.
            taken = np.asarray(min(size, count - first))
            return run(_each, quantity, structure, some, taken, options)[: count - first]

    # The first block goes alone, since it may compile.
    head = block(0)
    if count <= size:
        return head
    with ThreadPoolExecutor(usable_cores(), "jsvar") as pool:
        return np.concatenate([head, *pool.map(block, range(size, count, size))])


def at_estimate(
    quantity: Quantity, structure: Structure, model: Model, *options: Any
) -> np.ndarray:
    """As a draw, so that a fit and its bootstrap share one compilation."""
    no_shapes: Any = np.zeros((1, 0))
    alone = Model(model.slopes[None], model.impact[None], model.covariance[None], no_shapes)
    return over_draws(quantity, structure, alone, *options)[0]


def carried(
    quantity: Quantity, structure: Structure, model: Model, rows: Model, *options: Any
) -> Any:
    """The deviations of a quantity, by the delta method."""
    return carry(lambda moved: quantity(structure, moved, *options), model, rows)[1]


def precision(dtype: DTypeLike) -> np.dtype | None:
    """None for the usual float64."""
    with suppress(TypeError):
        if np.dtype(dtype) in (np.float32, np.float64):
            return None if np.dtype(dtype) == np.float64 else np.dtype(dtype)
    raise InputError(f'dtype must be "float64" or "float32", got {dtype!r}')


def warn(message: str, category: type[JsvarWarning], cause: str = "") -> None:
    """Warn from the user's own line, however deep the call."""
    package, level = str(Path(__file__).parents[2]) + os.sep, 1
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    warning.cause = cause
    warnings.warn(warning, stacklevel=level)


def _each(
    quantity: Quantity, structure: Structure, models: Model, taken: Array, options: tuple
) -> Array:
    """Only the first `taken` models, so that one alone does not cost a whole block."""
    one = jax.jit(lambda k: quantity(structure, Model(*(part[k] for part in models)), *options))
    shape = one.eval_shape(taken)
    empty = jax.numpy.zeros((len(models.impact), *shape.shape), shape.dtype)
    return jax.lax.fori_loop(0, taken, lambda k, results: results.at[k].set(one(k)), empty)


def _stamp(arguments: tuple) -> Hashable:
    """What tells that a user's criterion, given with its VAR, now reads other outside values."""
    match arguments:
        case (Estimator() as estimator, VAR() as var, *_):
            return estimator.stamp(var.residuals, var.weights)
    return None


def as_data(leaf: Any) -> Any:
    # A Python float would be static, and each new bandwidth would compile again.
    return np.asarray(leaf) if isinstance(leaf, float) else leaf


def _from_store(function: Callable[..., PyTree], arguments: tuple, brief: bool) -> PyTree | None:
    arrays, skeleton = split((function, arguments))
    shapes = placeless([jax.typeof(x) for x in arrays])
    program = store.stored(_traced, skeleton, shapes, **quick_compilation(brief) or {})
    if program is None:
        return None
    outputs, result = program(*arrays)
    return result.fill(outputs)


def _traced(skeleton: Skeleton, shapes: store.Shapes) -> tuple[ClosedJaxpr, Skeleton]:
    def flat(*arrays: Array) -> tuple[list, Skeleton]:
        function, arguments = skeleton.fill(arrays)
        return split(function(*arguments))

    traced = jax.jit(flat).trace(*shapes)
    return traced.jaxpr, traced.out_info[1]


@functools.lru_cache(maxsize=256)
def _compiled(
    function: Callable[..., PyTree], stamp: Hashable, brief: bool
) -> Callable[..., PyTree]:
    # JAX keeps traces by function, so each stamp needs a function of its own.
    own = function if stamp is None else lambda *arguments: function(*arguments)
    return eqx.filter_jit(own, compiler_options=quick_compilation(brief))  # type: ignore[call-overload]


@functools.cache
def quick_compilation(brief: bool = False) -> dict[str, int] | None:
    """An option that halves the time to compile, which here far exceeds the time to run."""
    options: dict[str, int] = {"xla_cpu_use_fusion_emitters": False}
    if brief and jax.default_backend() == "cpu":
        options["xla_backend_optimization_level"] = 0
    try:
        jax.jit(lambda: 0, compiler_options=options)()
    except jax.errors.JaxRuntimeError:  # Another version of XLA may not know it.
        return None
    return options
