"""Settings for a process that is the command's own. The library itself changes none."""

import os


def prepare_process(cache: bool) -> None:
    os.environ["MPLBACKEND"] = "agg"
