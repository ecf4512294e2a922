"""The options and the output that the replication scripts share."""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jsvar

QUICK = 100


class MissingData(Exception):
    pass


class Settings(argparse.Namespace):
    def count(self, full, quick=QUICK):
        """The replications or draws to run, where the paper has `full`."""
        return self.replications or (full if self.full else quick)

    def sizes(self, *sizes):
        """The sample sizes to run: a quick run takes only the first."""
        return self.nobs or (sizes if self.full else sizes[:1])

    def folder(self, *cell):
        """The checkpoint of one cell of a study, if checkpoints are wanted."""
        return self.checkpoint and self.checkpoint.joinpath(*map(str, cell))

    def read(self, name, **options):
        if not (self.data / name).exists():
            raise MissingData(f"{name} is not in {self.data}; name its folder with --data")
        return jsvar.read(self.data / name, **options)


def main(description, *parts):
    """Run the parts named on the command line, or all. Each is a function of the `Settings`."""
    by_name = {part.__name__: part for part in parts}
    data = os.environ.get("JSVAR_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; by default all")
    parser.add_argument("--full", action="store_true", help="the paper's sizes and counts")
    parser.add_argument("--replications", type=int, help="another count of replications or draws")
    parser.add_argument("--nobs", type=int, nargs="+", help="other sample sizes")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=data, help="the folder of real data")
    parser.add_argument("--checkpoint", type=Path, help="a folder from which a rerun resumes")
    settings = parser.parse_args(namespace=Settings())
    if unknown := set(settings.parts) - set(by_name):
        parser.error(f"unknown part {', '.join(unknown)}; choose from {', '.join(by_name)}")
    for name in settings.parts or by_name:
        wall, cpu = time.perf_counter(), time.process_time()
        try:
            by_name[name](settings)
        except MissingData as reason:
            print(f"Skipped {name}: {reason}", file=sys.stderr)
            continue
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        print(f"\n{name}: {wall:.0f} s, {cpu:.0f} core-seconds", flush=True)


def show(title, ours, printed=None, digits=3):
    """Print a Markdown table of our figures, each followed by the printed one in brackets.

    `printed` has the shape of `ours`, or is a DataFrame with some of its labels. NaN is a blank.
    """
    ours = pd.DataFrame(ours)
    printed = pd.DataFrame(np.nan if printed is None else printed, ours.index, ours.columns)

    def cell(own, theirs):
        text = "" if np.isnan(own) else f"{own:z.{digits}f}"
        return text if np.isnan(theirs) else f"{text} [{theirs:.{digits}f}]"

    label = lambda key: ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)
    lines = [["", *map(label, ours.columns)], ["---"] * (1 + ours.shape[1])]
    for key, own, theirs in zip(ours.index, ours.to_numpy(), printed.to_numpy(), strict=True):
        lines.append([label(key), *map(cell, own, theirs)])
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
