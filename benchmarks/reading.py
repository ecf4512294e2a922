"""How the time and memory of `read` grow with the file: `python -m benchmarks.reading [FILE]`."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from jsvar.data.files.reader import read

WRITERS = {
    "plain.csv": lambda table, path: table.to_csv(path),
    "german.csv": lambda table, path: table.to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "book.xlsx": lambda table, path: table.to_excel(path),
}
# Rows and series: a base, ten times as long, and ten times as wide.
SIZES = [(2_000, 10), (20_000, 10), (2_000, 100)]
# Months and series of a long file, which has a row for each pair.
LONG_SIZES = [(500, 20), (500, 200), (500, 2_000)]


def write_long(path: Path, months: int, series: int, rng: np.random.Generator) -> None:
    dates = pd.period_range("1980-01", periods=months, freq="M").astype(str)
    keys = pd.MultiIndex.from_product([[f"S{k}" for k in range(series)], dates])
    table = keys.to_frame(index=False, name=["item", "TIME_PERIOD"])
    table.insert(0, "DATAFLOW", "X:Y(1.0)")
    table.assign(OBS_VALUE=rng.normal(size=len(table)).round(6), OBS_FLAG="").to_csv(
        path, index=False
    )


def measure(path: Path) -> tuple[float, int]:
    """The least processor time of three reads, and the peak of Python's and NumPy's memory."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def write_wide(path: Path, rows: int, series: int, rng: np.random.Generator) -> None:
    dates = pd.date_range("1950-01-01", periods=rows, name="date")
    table = pd.DataFrame(rng.normal(size=(rows, series)).round(6), dates)
    WRITERS[path.name](table.add_prefix("s"), path)


def main() -> None:
    rng = np.random.default_rng(0)
    cases = dict.fromkeys(WRITERS, (write_wide, SIZES)) | {"long.csv": (write_long, LONG_SIZES)}
    print(f"{'file':<12}{'dates':>7}{'series':>8}{'seconds':>9}{'MiB':>7}{'x time':>8}{'x MiB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or cases:
            base, (write, sizes) = None, cases[name]
            for rows, series in sizes:
                write(path := Path(folder, name), rows, series, rng)
                seconds, peak = measure(path)
                base = base or (seconds, peak)
                print(
                    f"{name:<12}{rows:>7}{series:>8}{seconds:>9.2f}{peak / 2**20:>7.1f}"
                    f"{seconds / base[0]:>8.1f}{peak / base[1]:>7.1f}"
                )


if __name__ == "__main__":
    main()
