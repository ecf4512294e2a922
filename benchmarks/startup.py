"""How long a newcomer waits: `jsvar --help`, and the first and second run of `jsvar demo`.

Each figure is the median over whole processes, set against importing JAX, pandas and pyplot.
Run it on a quiet machine; on a busy one, go by the CPU column.
"""

import argparse
import importlib
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from statistics import median

IMPORT = "import jax, pandas, matplotlib.pyplot"
TARGETS = {"demo, first run": 8, "demo, second run": 3}
PARTS = ("import", "tracing", "compilation", "work")


def timed(arguments, folder):
    """Wall and CPU seconds of one process, whose cache and output are in `folder`."""
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k or "PYTHON" in k}
    environment["XDG_CACHE_HOME"] = str(folder)
    cpu = lambda: sum(os.times()[2:4])
    began, used = time.perf_counter(), cpu()
    subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True
    )
    return time.perf_counter() - began, cpu() - used


def covered(spans):
    """The length of a union of intervals. Tracing nests, so a sum would count it twice."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total, reached = total + max(0.0, end - max(start, reached)), max(reached, end)
    return total


def split_demo():
    """Run the demo in this process and write where its time went."""
    began = time.perf_counter()
    from jsvar.cli import main, startup

    startup.prepare_process(cache=True)
    modules = "jsvar.cli.commands", "jsvar.reporting.files", "matplotlib.pyplot", "scipy.linalg"
    for module in modules:
        importlib.import_module(module)
    imports, spans = time.perf_counter() - began, []
    sys.modules["jax"].monitoring.register_event_time_span_listener(
        lambda event, start, end, **_: spans.append((event, start, end))
    )
    main(["demo"])
    staging = covered(span[1:] for span in spans if "/compile/" in span[0])
    compiling = covered(span[1:] for span in spans if "backend_compile" in span[0])
    work = time.perf_counter() - began - imports - staging
    Path("split.json").write_text(json.dumps([imports, staging - compiling, compiling, work]))


def measure(repeats):
    times = {name: [] for name in (IMPORT, "jsvar --help", *TARGETS)}
    splits = {name: [] for name in TARGETS}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as plain, tempfile.TemporaryDirectory() as watched:
            times[IMPORT].append(timed(["-c", IMPORT], plain))
            times["jsvar --help"].append(timed(["-m", "jsvar", "--help"], plain))
            for name in TARGETS:
                times[name].append(timed(["-m", "jsvar", "demo"], plain))
                timed([str(Path(__file__).resolve()), "--split"], watched)
                splits[name].append(json.loads(Path(watched, "split.json").read_text()))
    medians = lambda runs: {k: [median(x) for x in zip(*v, strict=True)] for k, v in runs.items()}
    return medians(times), medians(splits)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--split", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.split:
        return split_demo()
    times, splits = measure(options.repeats)
    packages = ", ".join(f"{p} {version(p)}" for p in ("jsvar", "jax", "pandas", "matplotlib"))
    print(f"Python {platform.python_version()}, {packages}")
    print(f"{platform.machine()}, {os.cpu_count()} cores\n")
    print("| process | wall s | ratio | CPU s | ratio | target |\n|---|---|---|---|---|---|")
    for name, (wall, cpu) in times.items():
        target = f"{TARGETS[name]}×" if name in TARGETS else "0.3 s" * ("help" in name)
        ratios = wall / times[IMPORT][0], cpu / times[IMPORT][1]
        print(f"| {name} | {wall:.2f} | {ratios[0]:.2f} | {cpu:.2f} | {ratios[1]:.2f} | {target} |")
    print(f"\n| wall s | {' | '.join(PARTS)} |\n|---|---|---|---|---|")
    for name, parts in splits.items():
        print(f"| {name} | {' | '.join(f'{part:.2f}' for part in parts)} |")
    print("\nTracing includes lowering. On the second run, compilation is reading the cache.")


if __name__ == "__main__":
    main()
