"""Speed against the release and other packages: python benchmarks/speed.py RELEASE [section ...]"""

import argparse
import contextlib
import functools
import importlib.metadata
import os
import platform
import subprocess
import sys
import warnings
from pathlib import Path

import growth
import jax
import numpy as np
import peers
import plain_numpy
import release
from designs import markdown
from threadpoolctl import threadpool_limits
from timing import in_turns

import jsvar

DRAWS = 1000


def bootstrap(fit, **options):
    boot = fit.bootstrap(DRAWS, scheme="block", progress=False, **options)
    return boot, boot.irf(20)


def against_numpy(method, folder):
    """Both sides do the same work: no bias correction, and the same block length."""
    fit, count = jsvar.fit(release.sample(folder, "usa"), 6, method), 20 if "ml" in method else 50
    local = lambda: bootstrap(fit, search="local", bias_correct=False)
    whole = lambda: bootstrap(fit, search="global", bias_correct=False)
    (boot, responses), (searched, _), _ = local(), whole(), bootstrap(fit)

    def loop():
        with threadpool_limits(1):
            return plain_numpy.bootstrap(fit, method, count, boot.settings.block_length)

    plain, near, defaults = in_turns(loop, local, lambda: bootstrap(fit))
    spread = lambda draws: np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0)).mean()
    return {
        "method": method,
        "NumPy ms": f"{1e3 * plain / count:.1f}",
        "local ms": f"{1e3 * near / DRAWS:.3f}",
        "ratio": f"{plain / count / (near / DRAWS):.0f}×",
        "global ÷ local": f"{np.divide(*in_turns(whole, local, rounds=3)):.1f}",
        "defaults ms": f"{1e3 * defaults / DRAWS:.3f}",
        "failed": f"{boot.failed}, {searched.failed}",
        "spread ÷ NumPy's": f"{spread(responses.draws) / spread(loop()):.2f}",
    }


def bootstrap_rows(folder):
    for method in ("ml", "pml", "kml", "hckml", "tsvd", "cholesky"):
        yield against_numpy(method, folder)


def on_cores(cores, fit):
    # XLA's threads exist already, and each has an affinity of its own.
    for thread in os.listdir("/proc/self/task"):
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread), cores)
    bootstrap(fit, search="local", bias_correct=False)


def core_rows(folder):
    if sys.platform != "linux":
        return
    cores = sorted(os.sched_getaffinity(0))
    for method in ("pml", "hckml"):
        fit = jsvar.fit(release.sample(folder, "usa"), 6, method)
        on_cores(cores, fit)
        one, every = in_turns(*(functools.partial(on_cores, c, fit) for c in (cores[:1], cores)))
        yield {"method": method, "cores": len(cores), "gain over one": f"{one / every:.2f}×"}


def machine():
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    processor = names[0].split(": ")[1] if names else platform.processor()
    packages = (
        "jsvar",
        "jax",
        "numpy",
        "scipy",
        "scikit-learn",
        "statsmodels",
        "SVARpy",
        "python-picard",
    )
    installed = {d.name.lower(): d.version for d in importlib.metadata.distributions()}
    versions = [f"{p} {installed[p.lower()]}" for p in packages if p.lower() in installed]
    return (
        f"{processor}, {os.cpu_count()} cores, JAX on {jax.default_backend()}, float64\n"
        f"Python {platform.python_version()}, {', '.join(versions)}"
    )


def main():
    tables = {
        "draws": lambda folder: release.draw_rows(options.release, folder, options.cases),
        "edits": lambda folder: release.edit_rows(options.release, folder),
        "numpy": bootstrap_rows,
        "peers": lambda _: peers.rows(),
        "cores": core_rows,
        "growth": lambda _: growth.rows(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", help="a checkout of the version to compare with")
    parser.add_argument(
        "sections", nargs="*", help=f"any of {', '.join(tables)}, startup; by default the first two"
    )
    parser.add_argument("--cases", nargs="+", choices=release.CASES, default=list(release.CASES))
    parser.add_argument("--data", default=os.environ.get("JSVAR_DATA", "../shared/data"))
    options = parser.parse_args()
    if not (Path(options.release) / "jsvar").is_dir():
        parser.error(f"{options.release} is not a checkout of jsvar")
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    print(machine())
    for section in options.sections or ["draws", "edits"]:
        print(f"\n## {section}\n", flush=True)
        if section == "startup":
            subprocess.run([sys.executable, Path(__file__).with_name("startup.py")], check=True)
        elif rows := list(tables[section](options.data)):
            print(markdown(rows), flush=True)


if __name__ == "__main__":
    main()
