"""`Study`: what a Monte Carlo experiment found, and how precisely."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jsvar.display.canvas import Figure
from jsvar.display.monte_carlo import plot_spreads
from jsvar.errors import InputError

Result = dict[str, Any]
# An average over the replications, and its Monte Carlo standard error.
Average = tuple[np.ndarray, np.ndarray]

_LABELS = {"angle": "angle error (radians)", "amari": "Amari distance", "rmse": "RMSE of B"}


class Study:
    """The result of `jsvar.monte_carlo`. Arrays have the replication as their first axis.

    Estimates that did not converge count as failures and stay in the averages, because leaving
    out the hard samples would flatter a method. Only those that are not finite are left out.
    """

    def __init__(self, results: dict[str, Result], level: float):
        self._results, self.level = results, level
        for result in results.values():
            for value in (*result.values(), *result["statistics"].values()):
                if isinstance(value, np.ndarray):
                    value.flags.writeable = False

    def __len__(self) -> int:
        return len(next(iter(self._results.values()))["converged"])

    @property
    def impacts(self) -> dict[str, np.ndarray]:
        """Each estimator's aligned estimates, of shape (replication, variable, shock)."""
        return self._each("impact")

    @property
    def truths(self) -> dict[str, np.ndarray]:
        """The true columns that `impacts` estimate."""
        return self._each("truth")

    @property
    def standard_errors(self) -> dict[str, np.ndarray]:
        """Those of `impacts`; empty if none were asked for."""
        return self._each("se")

    @property
    def statistics(self) -> dict[str, dict[str, np.ndarray]]:
        """For each estimator, what the `statistics` function returned."""
        return {name: dict(own) for name, own in self._each("statistics").items()}

    @property
    def failures(self) -> pd.Series:
        counts = {name: int((~ok).sum()) for name, ok in self._each("converged").items()}
        return pd.Series(counts, name="failures")

    @property
    def table(self) -> pd.DataFrame:
        """Estimator × measure, over all the entries of the impact matrix."""
        return self._summaries(0)

    @property
    def errors(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each figure in `table`."""
        return self._summaries(1)

    def entries(self) -> pd.DataFrame:
        """Bias, RMSE and coverage of each impact, with their Monte Carlo standard errors."""
        tables = {}
        for name, result in self._results.items():
            errors = _errors(result)
            figures = {"bias": _mean(errors), "rmse": _root_mean(errors**2)}
            figures |= {key: _mean(hits) for key, hits in self._covered(result).items()}
            columns = {
                key + suffix: part.ravel()
                for key, figure in figures.items()
                for suffix, part in zip(("", "_error"), figure, strict=True)
            }
            index = pd.MultiIndex.from_product([range(size) for size in errors.shape[1:]])
            tables[name] = pd.DataFrame(columns, index)
        return pd.concat(tables, names=["estimator", "variable", "shock"])

    def to_frame(self) -> pd.DataFrame:
        """One row per estimator and replication."""
        tables = {
            name: pd.DataFrame(self._measures(result)) for name, result in self._results.items()
        }
        return pd.concat(tables, names=["estimator", "replication"]).reset_index()

    def plot(self, measure: str = "angle", *, axes: Any = None) -> Figure:
        """The spread over the replications of a column of `to_frame`, as a matplotlib figure."""
        spreads = {}
        for name, result in self._results.items():
            measures = self._measures(result)
            if measure not in measures:
                raise InputError(f"unknown measure {measure!r}; choose from {', '.join(measures)}")
            values = measures[measure].astype(float)
            spreads[name] = values[np.isfinite(values)]
        return plot_spreads(spreads, _LABELS.get(measure, measure), axes)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._cells().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._heading()}</p>{self._cells().to_html()}"

    def _heading(self) -> str:
        return (
            f"{len(self):,} replications; intervals of {100 * self.level:g}%; "
            "Monte Carlo standard errors in parentheses"
        )

    def _cells(self) -> pd.DataFrame:
        table = self.table
        cells = table.map("{:.4f}".format) + self.errors.map(" ({:.4f})".format)
        return cells.where(table.notna(), "")

    def _each(self, field: str) -> dict[str, Any]:
        return {name: result[field] for name, result in self._results.items() if field in result}

    def _summaries(self, part: int) -> pd.DataFrame:
        rows = {}
        for name, result in self._results.items():
            errors, measures = _errors(result), self._measures(result)
            # The mean of the entries' absolute biases is a mean once their signs are known.
            signed = (errors * np.sign(_mean(errors)[0])).mean(axis=(1, 2))
            figures = {"bias": _mean(signed), "rmse": _root_mean(measures.pop("rmse") ** 2)}
            figures |= {key: _mean(values) for key, values in measures.items()}
            rows[name] = {key: float(figure[part]) for key, figure in figures.items()}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("estimator")

    def _measures(self, result: Result) -> dict[str, np.ndarray]:
        """One number per replication for each measure."""
        measures = {"rmse": np.sqrt((_errors(result) ** 2).mean(axis=(1, 2)))}
        measures |= {"angle": result["angle"], "amari": result["amari"]}
        measures |= {key: hits.mean(axis=(1, 2)) for key, hits in self._covered(result).items()}
        measures["failed"] = ~result["converged"]
        return measures | {key: own for key, own in result["statistics"].items() if own.ndim == 1}

    def _covered(self, result: Result) -> dict[str, np.ndarray]:
        """Whether each interval holds the truth. One that could not be computed does not."""
        covered, truth = {}, result["truth"]
        if "se" in result:
            reach = NormalDist().inv_cdf((1 + self.level) / 2) * result["se"]
            covered["coverage"] = np.abs(_errors(result)) <= reach
        if "interval" in result:
            lower, upper = np.moveaxis(result["interval"], 1, 0)
            covered["bootstrap_coverage"] = (lower <= truth) & (truth <= upper)
        return covered


def _errors(result: Result) -> np.ndarray:
    return result["impact"] - result["truth"]


def _mean(values: np.ndarray) -> Average:
    """Over the finite values. With too few of them, the figures are NaN."""
    finite = np.isfinite(values)
    count = finite.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(finite, values, 0).sum(axis=0) / count
        squares = np.where(finite, (values - mean) ** 2, 0).sum(axis=0)
        return mean, np.sqrt(squares / (count * (count - 1.0)))


def _root_mean(squares: np.ndarray) -> Average:
    mean, error = _mean(squares)
    root = np.sqrt(mean)
    return root, error / (2 * np.where(root > 0, root, 1))
