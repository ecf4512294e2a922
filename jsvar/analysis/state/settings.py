"""How a bootstrap was drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """`scheme` is the one that was used, and `reason` says why, if jsvar chose it.

    `suited` is the scheme that the method or the shocks' variances clearly call for, if any.
    `inflation` is the factor by which the draws' covariance was raised. Files of format 1 lack
    these three.
    """

    scheme: str
    search: str
    seed: int
    block_length: int
    fixed_design: bool
    bias_correct: bool
    reason: str = ""
    suited: str = ""
    inflation: float | None = None
