"""Small studies for the tests. As a script, runs one in a process that can be killed."""

import json
import os
import signal
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np

from jsvar.batch import executable, hosts, replicate

THREADS = 2
WEIGHTS = np.arange(1.0, 13.0, dtype=np.float32).reshape(4, 3)


@jax.custom_jvp
def halve(x):
    return x / 2


halve.defjvps(lambda dx, _, x: dx / 2)


def uneven(key):
    """Has a constant, LAPACK, a custom derivative and a loop of random length."""
    x = WEIGHTS * jax.random.normal(key, WEIGHTS.shape, jnp.float32)
    factor = jnp.linalg.cholesky(x.T @ x + 100 * jnp.eye(3, dtype=x.dtype))
    steps, _ = jax.lax.while_loop(
        lambda s: s[1] > 0.01, lambda s: (s[0] + 1, halve(s[1])), (0, jnp.abs(x[0, 0]))
    )
    return {"factor": factor, "steps": steps, "key": jax.random.key_data(key)}


def assert_same(actual, expected):
    np.testing.assert_array_equal(actual["key"], expected["key"])
    np.testing.assert_array_equal(actual["steps"], expected["steps"])
    np.testing.assert_allclose(actual["factor"], expected["factor"], rtol=1e-5, atol=1e-5)


def stacked_lapack(key):
    """Stacks large enough for jaxlib to divide among threads, inside a cond and a solve."""
    z = jax.random.normal(key, (2, 32, 20, 20)) / 10
    a = z @ z.mT + jnp.eye(20)
    values = jax.lax.cond(a.sum() > 0, jnp.linalg.eigvalsh, lambda a: a[..., 0], a)
    return {"a": a, "values": values, "l": jnp.linalg.cholesky(a), "x": jnp.linalg.solve(a, a @ a)}


def main(out, study="uneven", devices=1, wide=False, host=None, kill_after=None, **arguments):
    jax.config.update("jax_num_cpu_devices", devices)
    jax.config.update("jax_disable_most_optimizations", True)  # Compiling is most of the work.
    executable.runs_wide = lambda device: wide
    executable.usable_cores = lambda: THREADS
    hosts.MESSAGE_BYTES = 500  # So that the results take several messages.
    if host is not None:
        # Gloo would listen on the machine's public address, and replicate does not use it.
        jax.config.update("jax_cpu_collectives_implementation", None)
        address = f"127.0.0.1:{host.pop('port')}"
        jax.distributed.initialize(address, 2, coordinator_bind_address=address, **host)

    call, lock, started = executable.Executable.__call__, threading.Lock(), []

    def logged(self, draws, results):
        with lock, open(f"{out}.log", "a") as log:
            print(*draws, file=log, flush=True)
            started.extend(draws)
            if kill_after and len(started) >= kill_after:
                os.kill(os.getpid(), signal.SIGKILL)
        call(self, draws, results)

    executable.Executable.__call__ = logged
    np.savez(out, **replicate(globals()[study], **arguments))


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
