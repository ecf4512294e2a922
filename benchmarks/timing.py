"""Timing on a machine whose speed drifts."""

import time

import numpy as np


def in_turns(*works, rounds=9):
    """Each work's median seconds. They take turns, so that a slow spell falls on all alike."""
    times = np.zeros((rounds, len(works)))
    for row in times:
        for i, work in enumerate(works):
            began = time.perf_counter()
            work()
            row[i] = time.perf_counter() - began
    return np.median(times, axis=0)
