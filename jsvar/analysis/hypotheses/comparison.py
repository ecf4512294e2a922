"""`compare`: several methods or samples side by side, with their shocks matched."""

import itertools
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float

from jsvar.analysis.fitting.bootstrap import Bootstrap
from jsvar.analysis.fitting.fit import Fit
from jsvar.analysis.fitting.identified_set import IdentifiedSet
from jsvar.analysis.fitting.run_draws import draw, settings_of
from jsvar.analysis.outputs.banded import Levels
from jsvar.analysis.outputs.responses import Cumulative, Responses, plot_responses
from jsvar.analysis.shocks.influence import angles
from jsvar.analysis.shocks.matching import common_variables, correlations, matched
from jsvar.analysis.state.caution import Caution, few_draws, give
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.names import Keys, in_words
from jsvar.analysis.storage.estimator_json import method_name
from jsvar.display.canvas import Axes, Figure
from jsvar.display.document import Block, Heading, Paragraph, Summary
from jsvar.display.style import Style, checked
from jsvar.display.tables import frame_table, matrix_table, to_latex
from jsvar.errors import IdentificationWarning, InputError

Result: TypeAlias = Fit | Bootstrap | IdentifiedSet
Columns = Float[np.ndarray, "... variable shock"]

_LEVEL = 0.95
# Shocks less correlated than this are not one shock, however uncertain each is.
_ALIKE = 0.9
# An angle in radians that no figure would show, however well it is measured.
_SLIGHT = 0.1
_VERDICTS = ("agree", "unclear", "differ")
_MEANING = {
    "agree": "The fits agree on {}, within sampling error.",
    "unclear": "They give different answers for {}, but sampling error can explain the gap.",
    "differ": "They differ on {} beyond sampling error: an assumption fails, or the shock changed.",
}


class Comparison:
    """Fits whose shocks follow the first one's order, signs and names.

    `correlations`, `angles` and `verdicts` have a row for each pair of fits and a column for each
    shock. An angle is that between two fits' impacts, in radians, where the residuals are white.
    `margins` has a row for each fit: the angle within which 95% of its bootstrap draws lie.
    """

    def __init__(self, bootstraps: Mapping[str, Bootstrap], members: Mapping[str, Columns]):
        """`members` has the impacts of each fit that stands for a set."""
        self.bootstraps, self._members = dict(bootstraps), dict(members)
        states = {name: draws._state for name, draws in bootstraps.items()}
        first = next(iter(states.values()))
        self.variables = common_variables(states)
        others = {shock for state in list(states.values())[1:] for shock in state.names}
        self.shocks = [shock for shock in first.names if shock in others]
        rows = [first.variables.index(name) for name in self.variables]
        self._root = np.linalg.cholesky(first.model.covariance[np.ix_(rows, rows)])

        self.margins = self._by_shock({name: self._margin(x) for name, x in bootstraps.items()})
        widths = {
            name: pd.Series(angles(states[name], impacts).max(axis=0), list(states[name].names))
            for name, impacts in members.items()
        }
        self.margins += self._by_shock(widths).reindex(self.margins.index).fillna(0)
        pairs = {(a, b): (states[a], states[b]) for a, b in itertools.combinations(states, 2)}
        self.correlations = self._by_shock({k: _namesakes(*pair) for k, pair in pairs.items()})
        self.angles = self._by_shock({key: self._angle(*pair) for key, pair in pairs.items()})

    @property
    def fits(self) -> dict[str, Fit]:
        """The fits with their matched labels."""
        return {name: draws.fit for name, draws in self.bootstraps.items()}

    @property
    def impacts(self) -> pd.DataFrame:
        """A row for each shock and variable, and a column for each fit."""
        return self._side_by_side({name: fit.impact for name, fit in self.fits.items()})

    @property
    def verdicts(self) -> pd.DataFrame:
        """Each entry is "agree", "differ" or "unclear", or missing if a fit lacks the shock.

        Two shocks differ if their angle exceeds the two margins, added as independent errors.
        Fits on the same dates err together, so that is slow to find a difference. Otherwise they
        agree if their correlation is at least 0.9.
        """
        first, second = (self.margins.loc[self.angles.index.get_level_values(k)] for k in (0, 1))
        allowed = np.hypot(first.to_numpy(), second.to_numpy()).clip(_SLIGHT)
        words = np.where(self.angles > allowed, 2, self.correlations < _ALIKE)
        table = pd.DataFrame(np.array(_VERDICTS)[words], self.angles.index, self.shocks)
        return table.where(self.angles.notna())

    @property
    def verdict(self) -> str:
        """In plain words, by each shock's worst pair."""
        found = {word: self._shocks_that(word) for word in _VERDICTS}
        return " ".join(_MEANING[word].format(in_words(x)) for word, x in found.items() if x)

    @property
    def cautions(self) -> list[Caution]:
        doubted = self._shocks_that("differ") + self._shocks_that("unclear")
        message = (
            f"What is found for {in_words(doubted)} depends on the choice among "
            f"{in_words(list(self.bootstraps))}. Report more than one of them."
        )
        return [Caution("fits disagree", message, IdentificationWarning)] if doubted else []

    def irf(self, horizon: int = 20, cumulative: Cumulative = False) -> dict[str, Responses]:
        return {name: draws.irf(horizon, cumulative) for name, draws in self.bootstraps.items()}

    def plot(
        self,
        horizon: int = 20,
        cumulative: Cumulative = False,
        levels: Levels = 0.68,
        *,
        variables: Keys = None,
        shocks: Keys = None,
        axes: Axes = None,
        style: Style | None = None,
    ) -> Figure:
        """The responses overlaid, each with its bootstrap band. `levels=()` leaves those out."""
        shown = self.shocks if shocks is None else shocks
        responses = self.irf(horizon, cumulative)
        return plot_responses(
            responses, levels, variables=variables, shocks=shown, axes=axes, style=style
        )

    def to_frame(self) -> pd.DataFrame:
        """One row for each pair of fits and shock."""
        tables = {"correlation": self.correlations, "angle": self.angles, "verdict": self.verdicts}
        long = {name: table.rename_axis(columns="shock").stack() for name, table in tables.items()}
        return pd.DataFrame(long).dropna().reset_index()

    def to_latex(self, digits: int = 3, *, style: Style | None = None) -> str:
        """`impacts` as a booktabs tabular."""
        chosen = checked(style)
        table = self.impacts.rename(index=chosen.shock, level=0)
        return to_latex(table.rename(index=chosen.variable, level=1), digits)

    def summary(self) -> Summary:
        values, errors = {}, {}
        for name, draws in self.bootstraps.items():
            if name in self._members:
                for word, end in (("least", np.min), ("greatest", np.max)):
                    values[f"{name}, {word}"] = draws._state.table(end(self._members[name], axis=0))
            else:
                values[name], errors[name] = draws.fit.impact, draws.impact_se
        impacts = self._side_by_side(values)
        spreads = self._side_by_side(errors).reindex_like(impacts)
        blocks: list[Block] = [Heading("Comparison"), Paragraph(self.verdict)]
        blocks.append(frame_table(self.to_frame(), 2))
        for shock in self.shocks:
            blocks.append(Heading(f"Impact of {shock}"))
            blocks.append(matrix_table(impacts.loc[shock], spreads.loc[shock]))
        note = (
            "In parentheses: bootstrap standard errors. Shocks are matched by their correlation "
            "over the common dates. Angles are between impacts, in radians; 0.79 mixes two shocks "
            "equally."
        )
        if self._members:
            note += " A set shows its members' range, and is matched by its representative member."
        for a, b in self.angles.index[self.angles.isna().all(axis=1)]:
            note += f" {a} and {b} match different shocks; to compare them, put one of them first."
        return Summary.of([*blocks, Paragraph(note)])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _shocks_that(self, word: str) -> list[str]:
        worst = lambda column: max(column.dropna(), key=_VERDICTS.index)
        return [str(shock) for shock, column in self.verdicts.items() if worst(column) == word]

    def _by_shock(self, rows: Mapping) -> pd.DataFrame:
        table = pd.DataFrame(dict(rows), dtype=float).T.reindex(columns=self.shocks)
        return table.rename_axis(["first", "second"] if table.index.nlevels == 2 else "fit")

    def _side_by_side(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        variables = list(dict.fromkeys(name for table in tables.values() for name in table.index))
        rows = pd.MultiIndex.from_product([self.shocks, variables], names=["shock", "variable"])
        return pd.DataFrame({name: x.unstack().reindex(rows) for name, x in tables.items()})

    def _white(self, state: State, impact: Columns) -> Columns:
        rows = [state.variables.index(name) for name in self.variables]
        return np.linalg.inv(self._root) @ impact[..., rows, :]

    def _margin(self, draws: Bootstrap) -> pd.Series:
        state = draws._state
        own, drawn = (self._white(state, x) for x in (state.impact, draws.impact[draws.converged]))
        return pd.Series(np.quantile(_between(own, drawn), _LEVEL, axis=0), list(state.names))

    def _angle(self, a: State, b: State) -> pd.Series:
        shocks = [shock for shock in self.shocks if shock in a.names and shock in b.names]
        both = (self._white(x, x.table(x.impact)[shocks].to_numpy()) for x in (a, b))
        return pd.Series(_between(*both), shocks)


def compare(
    fits: Mapping[str, Result] | Sequence[Result],
    draws: int = 200,
    seed: int = 0,
    *,
    progress: bool = True,
) -> Comparison:
    """Match several fits' shocks to the first one's, and say on which they agree.

    Args:
        fits: Fits, bootstraps or identified sets, by name. They may differ in method, lags,
            dates and variables, if some dates and variables are common to them. A set enters by
            its representative member, and its width counts as sampling error.
        draws, seed: Those of the bootstrap that measures the error of a fit that brings none.
    """
    given = _named(fits)
    states = {name: _state_of(result) for name, result in given.items()}
    common_variables(states)
    reference, *others = states
    labelled = {name: matched(states[name], states[reference], name) for name in others}
    bootstraps, members = {}, {}
    for name, state in ({reference: states[reference]} | labelled).items():
        if isinstance(result := given[name], Bootstrap):
            found = result._draws, result.settings
        else:
            shown = progress and f"Bootstrap of {name}"
            found = draw(state, draws, settings_of(state, seed=seed), progress=shown)
        bootstraps[name] = Bootstrap(state, *found, Fit)
        give(*few_draws(int(found[0].converged.sum()), _LEVEL), prefix=f"{name}: ")
        if isinstance(result, IdentifiedSet):
            members[name] = result.impact @ state.structure.selection
    comparison = Comparison(bootstraps, members)
    give(*comparison.cautions)
    return comparison


def _named(fits: Mapping[str, Result] | Sequence[Result]) -> dict[str, Result]:
    results = list(fits.values()) if isinstance(fits, Mapping) else fits
    several = isinstance(results, list | tuple) and len(results) > 1
    if not several or not all(isinstance(result, Result) for result in results):
        raise InputError('compare takes two or more fits, as in {"ML": a, "PML": b}')
    usual = lambda x: "signs" if isinstance(x, IdentifiedSet) else method_name(x._state.estimator)
    names = list(map(str, fits) if isinstance(fits, Mapping) else map(usual, results))
    if len(set(names)) < len(names):
        raise InputError(f"each fit needs a name of its own, got {in_words(names)}; pass a dict")
    return dict(zip(names, results, strict=True))


def _state_of(result: Result) -> State:
    return (result.representative() if isinstance(result, IdentifiedSet) else result)._state


def _namesakes(a: State, b: State) -> pd.Series:
    table = pd.DataFrame(correlations(a, b, "two of the fits"), list(a.names), list(b.names))
    return pd.Series({name: table.loc[name, name] for name in a.names if name in b.names})


def _between(a: Columns, b: Columns) -> Float[np.ndarray, "... shock"]:
    """The angles between like columns, whatever their signs and lengths."""
    sizes = np.linalg.norm(a, axis=-2) * np.linalg.norm(b, axis=-2)
    return np.arccos((np.abs((a * b).sum(axis=-2)) / sizes.clip(1e-300)).clip(0, 1))
