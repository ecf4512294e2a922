"""Data-generating designs: pytrees that map a random key to series and the truth behind them."""

from jsvar.simulation.design import Break, Design, Simulated
from jsvar.simulation.impacts import RandomImpact, RandomRotation
from jsvar.simulation.instruments import instrument
from jsvar.simulation.laws import Laplace, OneOf, normal_mixture
from jsvar.simulation.volatility import (
    GARCH,
    StochasticVolatility,
    VarianceShift,
    Volatility,
    volatility_scenario,
)

__all__ = [
    "GARCH",
    "Break",
    "Design",
    "Laplace",
    "OneOf",
    "RandomImpact",
    "RandomRotation",
    "Simulated",
    "StochasticVolatility",
    "VarianceShift",
    "Volatility",
    "instrument",
    "normal_mixture",
    "volatility_scenario",
]
