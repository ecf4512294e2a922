"""Keep LAPACK on the thread that calls it, since each core already has draws of its own."""

import functools
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn
from jax.extend.core.primitives import closed_call_p
from threadpoolctl import ThreadpoolController

# Primitives that call LAPACK on a stack of matrices, the first operand.
_STACKED = {
    "cholesky", "eig", "eigh", "geqp3", "geqrf", "hessenberg", "householder_product", "lu",
    "ormqr", "qr", "schur", "svd", "triangular_solve", "tridiagonal", "tridiagonal_solve",
}  # fmt: skip
# In matrices × size³. jaxlib does not divide a stack this small among threads.
SMALL_WORK = 5000


def unstack(x: Any) -> Any:
    """Rewrite a jaxpr so that LAPACK gets large stacks one matrix at a time.

    jaxlib 0.10 divides a large stack among XLA's threads and blocks one of them until it is done.
    With a draw running on each core they all block, and the process hangs.
    """
    if isinstance(x, Jaxpr):
        eqns = [_unstack_equation(eqn) for eqn in x.eqns]
        return x if _same(eqns, x.eqns) else x.replace(eqns=eqns)
    if isinstance(x, ClosedJaxpr):
        jaxpr = unstack(x.jaxpr)
        return x if jaxpr is x.jaxpr else x.replace(jaxpr=jaxpr)
    if isinstance(x, tuple):  # The branches of a cond, or the named parts of a linear solve.
        items = [unstack(item) for item in x]
        return x if _same(items, x) else getattr(x, "_make", tuple)(items)
    return x


def _same(new: Any, old: Any) -> bool:
    # Untouched parts keep their identity, by which JAX lowers a shared function only once.
    return all(a is b for a, b in zip(new, old, strict=True))


def _unstack_equation(eqn: JaxprEqn) -> JaxprEqn:
    if eqn.primitive.name not in _STACKED:
        params = {name: unstack(value) for name, value in eqn.params.items()}
        return eqn if _same(params.values(), eqn.params.values()) else eqn.replace(params=params)

    operands: list[Any] = [v.aval for v in eqn.invars]
    shape = operands[0].shape
    stack = shape[: -1 if eqn.primitive.name == "tridiagonal_solve" else -2]
    matrices = math.prod(stack)
    if matrices <= 1 or max(x.size for x in operands) * max(shape[len(stack) :]) <= SMALL_WORK:
        return eqn

    def one_at_a_time(*arrays: jax.Array) -> Any:
        flat = [x.reshape(matrices, *x.shape[len(stack) :]) for x in arrays]
        outputs = jax.lax.map(lambda xs: eqn.primitive.bind(*xs, **eqn.params), flat)
        return jax.tree.map(lambda y: y.reshape(*stack, *y.shape[1:]), outputs)

    loop = jax.make_jaxpr(one_at_a_time)(*operands)
    return eqn.replace(primitive=closed_call_p, params={"call_jaxpr": loop})


_lock = threading.Lock()
_limit = ExitStack()
_runs = 0


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Stop OpenBLAS from starting threads under ours. The limit holds for the whole process."""
    global _runs
    with _lock:
        if _runs == 0:  # Runs may overlap: the first sets the limit and the last lifts it.
            libraries = _libraries("scipy.linalg" in sys.modules)
            _limit.enter_context(libraries.limit(limits=1, user_api="blas"))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limit.close()


@functools.cache
def _libraries(scipy_loaded: bool) -> ThreadpoolController:
    """Searching takes milliseconds. Search again only once JAX has loaded SciPy's LAPACK."""
    return ThreadpoolController()
