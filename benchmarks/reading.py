"""How the time and memory of `read` grow with the file: `python -m benchmarks.reading`."""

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


def main() -> None:
    rng = np.random.default_rng(0)
    print(f"{'file':<12}{'rows':>7}{'series':>8}{'seconds':>9}{'MiB':>7}{'x time':>8}{'x MiB':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            base = None
            for rows, series in SIZES:
                dates = pd.date_range("1950-01-01", periods=rows, name="date")
                table = pd.DataFrame(rng.normal(size=(rows, series)).round(6), dates)
                write(table.add_prefix("s"), path := Path(folder, name))
                seconds, peak = measure(path)
                base = base or (seconds, peak)
                print(
                    f"{name:<12}{rows:>7}{series:>8}{seconds:>9.2f}{peak / 2**20:>7.1f}"
                    f"{seconds / base[0]:>8.1f}{peak / base[1]:>7.1f}"
                )


if __name__ == "__main__":
    main()
