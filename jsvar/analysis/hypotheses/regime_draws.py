"""The bootstrap of a model with regimes, by the same draws and corrections as any other."""

from dataclasses import replace

import numpy as np

from jsvar.analysis.fitting.run_draws import draw, plan_for, run_resampler, settings_of, settled
from jsvar.analysis.state.compute import run
from jsvar.analysis.state.fitted import State
from jsvar.analysis.state.settings import Settings
from jsvar.inference.bootstrap.draws import Draw
from jsvar.inference.breaks import Regimes

# The scheme, the search, the seed and the block length.
Asked = tuple[str, str | None, int, int | None]


def regime_draws(
    regimes: Regimes, states: list[State], count: int, asked: Asked, progress: bool | str
) -> tuple[list[Draw], list[Settings]]:
    settings = [settings_of(state, *asked) for state in states]
    if regimes.whole is None:
        seeds = np.random.SeedSequence(settings[0].seed).generate_state(len(states)).tolist()
        each = [
            draw(state, count, replace(own, seed=seed), progress=progress)
            for state, own, seed in zip(states, settings, seeds, strict=True)
        ]
        return [found for found, _ in each], [own for _, own in each]
    redraw = run(Regimes.resampler, regimes, tuple(map(plan_for, states, settings)))
    found = run_resampler(redraw, count, settings[0], progress=progress)
    return (
        [
            found._replace(impact=found.impact[:, m], covariance=found.covariance[:, m])
            for m in range(len(states))
        ],
        [
            settled(*parts, redraw)
            for parts in zip(settings, states, redraw.scheme.parts, strict=True)
        ],
    )
