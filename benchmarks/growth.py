"""Time and peak memory as the problem grows. Each size runs in a process of its own."""

import json
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

BASE = {"method": "hckml", "rows": 200, "n": 3, "lags": 4, "draws": 0}
SERIES = [
    ("rows", [200, 1000, 10_000, 100_000], {}),
    ("rows", [1000, 10_000, 100_000], {"method": "pml"}),
    ("n", [2, 5, 10, 20], {"method": "tsvd", "rows": 2000}),
    ("lags", [2, 6, 24], {"method": "pml", "rows": 500, "draws": 1000}),
    ("draws", [1000, 10_000, 100_000], {"method": "pml"}),
]


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, getrusage starts from the peak of the parent process.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(method, rows, n, lags, draws):
    """Seconds for a fit, or for its bootstrap with responses, after compilation."""
    import jsvar

    warnings.simplefilter("ignore")
    generator = np.random.default_rng(0)
    data = generator.standard_t(5, (rows, n)) @ (np.eye(n) + generator.normal(size=(n, n)) / n)
    fit = jsvar.fit(data, lags, method)
    work = lambda: jsvar.fit(data, lags, method)
    if draws:
        fit.bootstrap(8).irf(20)
        work = lambda: fit.bootstrap(draws).irf(20)
    times = []
    while len(times) < 3 and sum(times) < 3:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times), peak_megabytes()


def rows():
    for name, sizes, fixed in SERIES:
        before = None
        for size in sizes:
            case = BASE | fixed | {name: size}
            output = subprocess.check_output([sys.executable, __file__, json.dumps(case)])
            seconds, megabytes = json.loads(output)
            step = "" if before is None else f"{seconds / before[1]:.1f}× for {size / before[0]:g}×"
            yield case | {
                "seconds": f"{seconds:.3f}",
                "growth": step,
                "peak MB": f"{megabytes:.0f}",
            }
            before = size, seconds


if __name__ == "__main__":
    print(json.dumps(measure(**json.loads(sys.argv[1]))))
