"""This checkout against another, each in processes of its own and through public names alone."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parents[1]
# Sample, lags, method, draws. The kernel methods get fewer, being slower.
CASES = {
    "ML": ("usa", 6, "ml", 1000),
    "PML": ("usa", 6, "pml", 2000),
    "TSVD": ("usa", 6, "tsvd", 2000),
    "KML": ("usa", 6, "kml", 500),
    "HC-KML": ("usa", 6, "hckml", 500),
    "eight variables, PML": ("eight", 4, "pml", 200),
    "oil, HC-KML": ("kilian2009_oil", 24, "hckml", 200),
}
# Rows dropped at the start and at the end, and lags.
EDITS = [(0, 1, 6), (0, 2, 6), (1, 0, 6), (4, 0, 6), (0, 0, 4), (0, 0, 5), (0, 4, 3)]


def sample(folder, name):
    import jsvar

    if name == "eight":
        generator = np.random.default_rng(0)
        series = generator.standard_t(4, (300, 8)) @ generator.normal(size=(8, 8))
        for t in range(1, len(series)):
            series[t] += 0.7 * series[t - 1]
        return series
    path = Path(folder) / f"{name}.csv"
    return jsvar.read(path) if path.exists() else jsvar.datasets.us_macro().iloc[-175:]


def responses(fit, draws):
    return fit.bootstrap(draws, scheme="block", bias_correct=False, progress=False).irf()


def serve(folder):
    """Do each task that arrives on stdin, and answer with its wall and CPU seconds."""
    warnings.simplefilter("ignore")
    import jsvar

    fits = {}

    def draws(case, path=None):
        name, lags, method, count = CASES[case]
        if case not in fits:
            fits[case] = jsvar.fit(sample(folder, name), lags, method)
        found = responses(fits[case], count)
        if path:
            np.save(path, found.draws)

    def analysis(first, last, lags):
        data = sample(folder, "usa")
        fit = jsvar.fit(data.iloc[first : len(data) - last], lags)
        str(fit.summary())
        responses(fit, 500)

    tasks = {"draws": draws, "analysis": analysis, "cache": lambda path: jsvar.use_cache(path)}
    for line in sys.stdin:
        task, *arguments = json.loads(line)
        wall, cpu = time.perf_counter(), time.process_time()
        tasks[task](*arguments)
        print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]), flush=True)


@contextmanager
def process(checkout, folder):
    """A function that has a new process on this checkout do a task, and gives its seconds."""
    settings = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    settings["PYTHONPATH"] = str(Path(checkout).resolve())
    command, pipe = [sys.executable, __file__, str(folder)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=settings, text=True) as child:

        def ask(*task):
            print(json.dumps(task), file=child.stdin, flush=True)
            return np.array(json.loads(child.stdout.readline()))

        yield ask


def draw_rows(release, folder, cases=CASES, rounds=7):
    with (
        process(release, folder) as old,
        process(HERE, folder) as new,
        tempfile.TemporaryDirectory() as scratch,
    ):
        paths = [f"{scratch}/{name}.npy" for name in ("old", "new")]
        for case in cases:
            for ask, path in zip((old, new), paths, strict=True):
                ask("draws", case, path)
            before, after = map(np.load, paths)
            gaps = abs(after - before).max(axis=(1, 2, 3)) / abs(before).max()
            times = np.array([[old("draws", case), new("draws", case)] for _ in range(rounds)])
            wall, cpu = np.median(times[:, 0] / times[:, 1], axis=0)
            each = np.median(times[:, :, 1], axis=0) / len(before) * 1e6
            yield {
                "bootstrap": case,
                "release, CPU µs a draw": f"{each[0]:.0f}",
                "now": f"{each[1]:.0f}",
                "CPU ratio": f"{cpu:.2f}×",
                "wall ratio": f"{wall:.2f}×",
                "same draws": f"{(gaps < 1e-6).sum()} of {len(gaps)}",
                "median gap": f"{np.median(gaps):.0e}",
            }


def edit_rows(release, folder):
    """The default fit, its summary and 500 draws. A first run includes the imports."""

    def first_run(ask, cache=None):
        began = time.perf_counter()
        cpu = (ask("cache", cache)[1] if cache else 0) + ask("analysis", 0, 0, 6)[1]
        return np.array([time.perf_counter() - began, cpu])

    def row(name, before, after):
        wall, cpu = before / after
        seconds = {"release, s": f"{before[0]:.1f}", "now": f"{after[0]:.1f}"}
        return {"work": name, **seconds, "wall ratio": f"{wall:.2f}×", "CPU ratio": f"{cpu:.2f}×"}

    with process(release, folder) as old:
        uncached = first_run(old)
        with process(HERE, folder) as new:
            yield row("first run", uncached, first_run(new))
            edits = [[old("analysis", *edit), new("analysis", *edit)] for edit in EDITS]
            yield row("seven edits", *np.sum(edits, axis=0))
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            with process(HERE, folder) as new:
                cached = first_run(new, cache)
    yield row("a new process, with the cache", uncached, cached)


if __name__ == "__main__":
    serve(sys.argv[1])
