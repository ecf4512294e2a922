"""How a bootstrap was drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    scheme: str
    search: str
    seed: int
    block_length: int
    fixed_design: bool
    bias_correct: bool
