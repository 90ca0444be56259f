"""Stages of a schedule: each is one setting that takes n down through one range.

With one variable and no memory, the fastest way down is to fall as fast as possible at each n. So given
the ranges, each stage is a search of its own; and given some settings, the best ranges follow exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke
from coolcore.lab.headline import rate_table
from coolcore.lab.tuning.curves import Speed, rate_limit, rough_table, trusted_floor
from coolcore.lab.tuning.descent import Score
from coolcore.model.motion import selected_mode
from coolcore.setups.schema import Setup

_STALL_MS = 1e9
"""The time counted for an interval that is never crossed, so that the plan with the fewest of them wins."""


@dataclass(frozen=True)
class Setting:
    speed: Speed
    floor: float
    """The steady-state n, where that is constrained; infinite if there is none."""


@dataclass(frozen=True)
class Stage:
    """From ``high`` down to ``low``, with heating. Only a last stage has a ``max_steady_n``."""

    low: float
    high: float
    max_steady_n: float | None

    def setting(self, setup: Setup, exact: bool = False) -> Setting:
        motion = selected_mode(setup)
        low = lamb_dicke(setup, motion)
        reach = setup, self.low, self.high, False
        table = rate_table(*reach) if exact else rough_table(*reach)
        floor = trusted_floor(setup, motion, low) if self.max_steady_n and low.rate_per_ms[0] > 0 else math.inf
        return Setting(Speed.of(table, rate_limit(setup, motion)[0], low.heating_per_ms[0]), floor)

    def score(self, setting: Setting) -> Score:
        if self.max_steady_n and math.isinf(setting.floor):
            return Score.lost(2.0)
        margins = np.log([self.max_steady_n / setting.floor] if self.max_steady_n else [])
        return setting.speed.score(self.low, self.high, margins)

    def rough(self, setup: Setup) -> Score:
        return self.score(self.setting(setup))

    def exact(self, setup: Setup) -> Score:
        return self.score(self.setting(setup, exact=True))


def divide(whole: Stage, settings: list[Setting], count: int, cells: int) -> list[tuple[int, Stage]]:
    """The fastest ``count`` stages, hottest first, each with the index of its setting.

    A stage ends on an edge of one of ``cells`` intervals that are even in ln n.
    """
    edges = np.geomspace(whole.low, whole.high, cells + 1)
    times = np.minimum([setting.speed.times_ms(edges) for setting in settings], _STALL_MS)
    # The last stage is the one that holds the lowest cell.
    times[:, 0] += [_STALL_MS / 2 * (setting.floor > (whole.max_steady_n or math.inf)) for setting in settings]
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
