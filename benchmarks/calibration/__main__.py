"""Run the rows that are not yet in the folder, on a process per core, and print the table."""

import argparse
import fnmatch
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import calibration
from benchmarks.calibration import verdicts
from benchmarks.calibration.rows import ROWS
from benchmarks.calibration.running import own_core, run_row, saved
from benchmarks.calibration.worlds import FITTED


def main():
    style = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=calibration.__doc__, formatter_class=style)
    parser.add_argument("--rows", nargs="+", default=["*"], help="patterns of group/world/method")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--seed", type=int, default=2028)
    parser.add_argument("--data", help="the folder of real data, for the fitted worlds")
    parser.add_argument("--folder", default="calibration-results", help="where rows are kept")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="0 only reports")
    parser.add_argument("--page", help="write the table to this Markdown file")
    options = parser.parse_args()
    chosen = [
        index
        for index, row in enumerate(ROWS)
        if any(fnmatch.fnmatchcase(row.name, pattern) for pattern in options.rows)
        and (options.data or row.world not in FITTED)
    ]
    Path(options.folder).mkdir(parents=True, exist_ok=True)
    if options.workers == 1:
        for index in chosen:
            run_row(options, index)
    elif options.workers:
        context = multiprocessing.get_context("spawn")
        cores = context.Queue()
        allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0]
        for worker in range(options.workers):
            cores.put(allowed[worker % len(allowed)])
        with ProcessPoolExecutor(options.workers, context, own_core, (cores,)) as pool:
            list(pool.map(run_row, [options] * len(chosen), chosen))
    cells = [
        cell
        for row in (ROWS[index] for index in chosen)
        for cell in verdicts.cells(row, saved(options, row)[: options.replications])
    ]
    if options.page:
        Path(options.page).write_text(verdicts.page(cells), "utf-8")
    print(verdicts.plain(cells))
    sys.exit(any(cell.verdict == "MISSES" for cell in cells))


if __name__ == "__main__":
    main()
