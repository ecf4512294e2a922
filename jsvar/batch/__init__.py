"""Run any key -> pytree function many times, over cores, devices and hosts."""

from jsvar.batch.checkpoint import read_checkpoint
from jsvar.batch.run import replicate

__all__ = ["read_checkpoint", "replicate"]
