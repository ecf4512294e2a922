"""Densities of mean zero and variance one, for estimation and for simulation."""

from jsvar.core.densities import (
    Density,
    Exponential,
    Gaussian,
    GaussianMixture,
    HyperbolicSecant,
    SkewedT,
    StudentT,
    Subgaussian,
    Uniform,
)

__all__ = [
    "Density",
    "Exponential",
    "Gaussian",
    "GaussianMixture",
    "HyperbolicSecant",
    "SkewedT",
    "StudentT",
    "Subgaussian",
    "Uniform",
]
