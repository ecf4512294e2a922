"""Run a row, keeping what is finished so that an interrupted run resumes."""

import os
import pickle
import sys
import time
import zlib
from pathlib import Path
from urllib.parse import quote

from benchmarks.calibration.rows import METHODS, ROWS
from benchmarks.calibration.trial import replicate
from benchmarks.calibration.worlds import world


def file_of(options, row):
    name = f"{row.name}/{row.experiment.__name__}/{options.seed}"
    return Path(options.folder, quote(name, safe=" ,=()") + ".pickle")


def saved(options, row):
    path = file_of(options, row)
    return pickle.loads(path.read_bytes()) if path.exists() else []


def run_row(options, index):
    row, began = ROWS[index], time.process_time()
    done, stream = saved(options, row), zlib.crc32(row.world.encode())
    for k in range(len(done), options.replications):
        truth = world(row.world, options.data)
        done.append(
            replicate(row.experiment, truth, METHODS[row.method], [options.seed, stream, k])
        )
        if len(done) % 100 == 0 or len(done) == options.replications:
            draft = file_of(options, row).with_suffix(".draft")
            draft.write_bytes(pickle.dumps(done))
            draft.replace(file_of(options, row))
    print(f"{row.name}: {time.process_time() - began:.0f} s", file=sys.stderr, flush=True)


def own_core(cores):
    """jsvar starts a thread for each core that it may use, and a worker should use one."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {cores.get()})
