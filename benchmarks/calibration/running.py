"""Run a row, keeping what is finished so that an interrupted run resumes."""

import os
import pickle
import sys
import time
import zlib
from pathlib import Path
from urllib.parse import quote

import numpy as np

from benchmarks.calibration.rows import METHODS, ROWS
from benchmarks.calibration.trial import replicate
from benchmarks.calibration.worlds import world

# Kept samples that are run again before a row resumes.
REPLAYED = 3


def file_of(options, row):
    name = f"{row.name}/{row.experiment.__name__}/{options.seed}"
    return Path(options.folder, quote(name, safe=" ,=()") + ".pickle")


def saved(options, row):
    path = file_of(options, row)
    return pickle.loads(path.read_bytes()) if path.exists() else []


def same(new, old):
    """Whether two results of one sample agree but for the solver's tolerance."""
    if isinstance(new, dict):
        return new.keys() == old.keys() and all(same(new[key], old[key]) for key in new)
    if isinstance(new, list):
        return new == old
    return np.shape(new) == np.shape(old) and np.allclose(new, old, 1e-4, 1e-6, equal_nan=True)


def run_row(options, index):
    row, began = ROWS[index], time.process_time()
    done, stream = saved(options, row), zlib.crc32(row.world.encode())
    truth, method = world(row.world, options.data), METHODS[row.method]
    sample = lambda k: replicate(row.experiment, truth, method, [options.seed, stream, k])
    replayed = np.linspace(0, len(done) - 1, min(REPLAYED, len(done))).astype(int).tolist()
    if not all(same(sample(k), done[k]) for k in replayed):
        print(f"{row.name}: the code has changed, so it starts anew", file=sys.stderr, flush=True)
        done = []
    for k in range(len(done), options.replications):
        done.append(sample(k))
        if len(done) % 100 == 0 or len(done) == options.replications:
            draft = file_of(options, row).with_suffix(".draft")
            draft.write_bytes(pickle.dumps(done))
            draft.replace(file_of(options, row))
    print(f"{row.name}: {time.process_time() - began:.0f} s", file=sys.stderr, flush=True)


def own_core(cores):
    """jsvar starts a thread for each core that it may use, and a worker should use one."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {cores.get()})
