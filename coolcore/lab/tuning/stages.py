"""Stages of a schedule: each is one setting that takes n down through one range.

dn/dt depends only on n and the setting, so the fastest schedule makes n fall as fast as possible at every n.
For given ranges of n, each stage is a separate search. For given settings, dynamic programming finds the best ranges.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.lab.headline import rate_table
from coolcore.lab.tuning.curves import NetCooling, penalised_steady_state_n, rate_limit, rough_table
from coolcore.lab.tuning.local_search import Score
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup

_STALL = 1e9
"""An interval that is never crossed counts as this many usual ones, so that the plan with the fewest of them wins."""


@dataclass(frozen=True)
class SettingRates:
    net_cooling: NetCooling
    steady_state_n: float
    """Infinite if there is no steady state, or no constraint on it."""


@dataclass(frozen=True)
class Stage:
    """From ``high`` down to ``low``, with heating. Only a last stage has a ``max_steady_n``."""

    low: float
    high: float
    max_steady_n: float | None

    def setting(self, setup: Setup, exact: bool = False) -> SettingRates:
        motion = selected_mode(setup)
        rates = lamb_dicke(setup, motion)
        reach = setup, self.low, self.high, False
        table = rate_table(*reach) if exact else rough_table(*reach)
        constrained = self.max_steady_n and rates.rate_per_ms[0] > 0
        steady_state_n = penalised_steady_state_n(setup, motion, rates) if constrained else math.inf
        return SettingRates(NetCooling.of(table, rate_limit(setup, motion)[0], rates.heating_per_ms[0]), steady_state_n)

    def score(self, setting: SettingRates) -> Score:
        if self.max_steady_n and math.isinf(setting.steady_state_n):
            return Score.no_cooling(2.0)
        margins = np.log([self.max_steady_n / setting.steady_state_n] if self.max_steady_n else [])
        return setting.net_cooling.score(self.low, self.high, margins)

    def rough(self, setup: Setup) -> Score:
        return self.score(self.setting(setup))

    def exact(self, setup: Setup) -> Score:
        return self.score(self.setting(setup, exact=True))


def best_division(whole: Stage, settings: list[SettingRates], count: int, cells: int) -> list[tuple[int, Stage]]:
    """The fastest ``count`` stages, hottest first, each with the index of its setting.

    A stage ends on an edge of one of ``cells`` intervals that are even in ln n.
    """
    edges = np.geomspace(whole.low, whole.high, cells + 1)
    times = np.array([setting.net_cooling.times_ms(edges) for setting in settings])
    crossed = times[np.isfinite(times)]
    stall_ms = _STALL * (float(np.median(crossed)) if crossed.size else 1.0)
    times = np.minimum(times, stall_ms)
    # The last stage is the one that holds the lowest cell.
    times[:, 0] += [stall_ms / 2 * (setting.steady_state_n > (whole.max_steady_n or math.inf)) for setting in settings]
    total: Floats = np.full((count, len(settings)), np.inf)
    total[0] = times[:, 0]
    came_from = np.full((cells, count, len(settings)), -1)
    for cell in range(1, cells):
        leaders, switched = total[:-1].argmin(axis=1)[:, None], total[:-1].min(axis=1)[:, None]
        came_from[cell, 1:] = np.where(switched < total[1:], leaders, -1)
        total[1:] = np.minimum(switched, total[1:])
        total += times[:, cell]

    stages: list[tuple[int, Stage]] = []
    index, top = int(total[-1].argmin()), cells
    for cell in range(cells - 1, -1, -1):
        previous = int(came_from[cell, count - 1 - len(stages), index])
        if previous >= 0 or not cell:
            limit = None if cell else whole.max_steady_n
            stages.append((index, Stage(float(edges[cell]), float(edges[top]), limit)))
            index, top = previous, cell
    return stages
