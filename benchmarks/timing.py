"""Timing on a machine whose speed drifts."""

import time

import numpy as np


def in_turns(*works, rounds=9, clock=time.perf_counter):
    """Each work's median seconds. They take turns, so that a slow spell falls on all alike."""
    times = np.zeros((rounds, len(works)))
    for row in times:
        for i, work in enumerate(works):
            began = clock()
            work()
            row[i] = clock() - began
    return np.median(times, axis=0)
