"""One replication of a row: its sample, and what each claim made of it."""

import contextlib
import warnings

import numpy as np

import jsvar


class Trial:
    """An experiment asks this for fits, and records each claim with the cautions given so far."""

    def __init__(self, world, method, rng, caught):
        self.world, self.method, self.rng = world, method, rng
        self.seed, self.cells, self._caught = int(rng.integers(2**31)), {}, caught

    def fit(self, world=None, method=None, **options):
        world = world or self.world
        self.series, self.shocks = world.sample(self.rng)
        fit = jsvar.fit(self.series, world.lags, method or self.method(), world.trend, **options)
        return world.labelled(fit)

    @contextlib.contextmanager
    def apart(self):
        """What is warned of inside counts for no later claim. A refusal records nothing."""
        before = len(self._caught)
        with contextlib.suppress(jsvar.InputError):
            yield
        del self._caught[before:]

    def band(self, name, ends, truth, rows=None, whole=False, level=0.95, **more):
        """`whole` asks whether the band holds at every step at once."""
        lower, upper, truth = (np.asarray(x)[... if rows is None else rows] for x in (*ends, truth))
        hits = (lower <= truth + 1e-12) & (truth - 1e-12 <= upper)
        # An entry that is known, such as a unit effect, claims nothing.
        hits = np.where(upper - lower < 1e-12, np.where(hits, np.nan, 0), hits)
        hits = np.nanmin(hits, axis=0) if whole else hits
        self._record(name, hits=hits, width=upper - lower, level=level, **more)

    def size(self, name, pvalue):
        self._record(name, rejected=np.asarray(pvalue, float) <= 0.05)

    def power(self, name, pvalue):
        self.cells.setdefault(name, {})["power"] = np.asarray(pvalue, float) <= 0.05

    def _record(self, name, **values):
        causes = sorted({getattr(w.message, "cause", "") for w in self._caught} - {"", None})
        self.cells.setdefault(name, {}).update(values, causes=causes)


def replicate(experiment, world, method, seeds):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trial = Trial(world, method, np.random.default_rng(seeds), caught)
        with contextlib.suppress(jsvar.InputError):
            experiment(trial)
    return trial.cells


def exact_level(draws):
    """The level at which so many draws give the order statistics of an exact 95% band.

    A further draw falls between the least and the greatest of 39 with probability 38/40.
    """
    return 1 - 2 * ((draws + 1) // 40 - 1) / (draws - 1) - 1e-12
