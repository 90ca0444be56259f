"""What a search needs to know of one setting, held to where the models are valid."""

import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.rest import PER_MS, at_rest
from coolcore.cooling.single_mode.lamb_dicke import LambDicke
from coolcore.cooling.single_mode.mode_rate import SingleMode
from coolcore.cooling.single_mode.rate_table import RateTable
from coolcore.lab.tuning.descent import Score
from coolcore.model.motion import Motion, selected_mode
from coolcore.setups.schema import Setup

_LOG_STEP = 0.4
_INDEX_STEP = 1.0
_FIRST_INDEX = 12.0


def rough_table(setup: Setup, low: float, high: float, to_zero: bool) -> RateTable:
    """W(n) at a few nodes, for a fifth of the time of the checked table. It can miss a narrow heating window."""
    mode = SingleMode(at_rest(setup), selected_mode(setup))
    dense = np.geomspace(low or min(0.1, high / 10), high, 200)
    along = np.log(dense) / _LOG_STEP + mode.index_per_root_n * np.sqrt(dense) / _INDEX_STEP
    n = np.interp(np.linspace(along[0], along[-1], 3 + math.ceil(along[-1] - along[0])), along, dense)
    n = n if low else np.append(0.0, n)
    # Each piece reaches twice the modulation index of the one before, and costs more than all of those together.
    pieces = np.ceil(np.log2(np.maximum(mode.index_per_root_n * np.sqrt(n) / _FIRST_INDEX, 1))) * to_zero
    rate = np.zeros(0)
    for piece in np.unique(pieces):
        rate = np.append(rate, mode.rate_per_ms(n[pieces == piece]))
        if rate.min() <= 0:
            break
    return RateTable(n[: len(rate)], rate)


def rate_limit(setup: Setup, motion: Motion) -> Floats:
    """For each mode, the rate per ms above which the models overestimate. A search gets no credit for more."""
    return PER_MS * np.minimum(at_rest(setup).relaxation, motion.omega / 10)


def limit_warnings(rate_per_ms: Floats, limit: Floats | float) -> list[str]:
    text = "The search gave no credit for rates beyond the models' validity, but the figures shown include them."
    return [text] if (rate_per_ms > limit).any() else []


def trusted_floor(setup: Setup, motion: Motion, low: LambDicke, index: int = 0) -> float:
    """The steady-state n of a cooled mode, raised where W there has fallen under 80 % of its Lamb-Dicke value."""
    rate = float(low.rate_per_ms[index])
    floor = max(float(low.heating_per_ms[index]) / rate, 1e-15)
    mode = SingleMode(at_rest(setup), motion.only(index))
    there = float(mode.rate_per_ms(np.array([min(floor, (20 / max(mode.index_per_root_n, 0.02)) ** 2)]))[0])
    return floor * 0.8 / min(max(there / rate, 1e-3), 0.8)


def heats(low: LambDicke) -> Score:
    """The score of a setting that fails to cool some of these modes at low energy."""
    share = low.rate_per_ms / (np.abs(low.rate_per_ms) + low.heating_per_ms + 1e-300)
    # A dark ion gives a search no slope to follow, so it ranks below one that heats.
    return Score.lost(2 - float(share.min()) if share.min() else 4.0)


@dataclass(frozen=True)
class Speed:
    """−dn/dt = W n − A per ms, linear between the nodes ``n``."""

    n: Floats
    per_ms: Floats

    @classmethod
    def of(cls, table: RateTable, limit: float, heating_per_ms: float = 0.0) -> "Speed":
        return cls(table.n, np.minimum(table.rate_per_ms, limit) * table.n - heating_per_ms)

    def _within(self, edges: Floats) -> tuple[Floats, Floats]:
        n = np.union1d(edges, self.n[(self.n > edges[0]) & (self.n < edges[-1])])
        return n, np.interp(n, self.n, self.per_ms)

    def times_ms(self, edges: Floats) -> Floats:
        """The time to fall through each interval between rising ``edges``: infinite where the mode stalls."""
        n, speed = self._within(edges)
        falls = (speed[:-1] > 0) & (speed[1:] > 0)
        below, above = np.where(falls, speed[:-1], 1.0), np.where(falls, speed[1:], 1.0)
        growth = np.log(above) - np.log(below)
        flat = np.abs(growth) < 1e-6
        mean = np.where(flat, (above + below) / 2, (above - below) / np.where(flat, 1.0, growth))
        return np.add.reduceat(np.where(falls, np.diff(n) / mean, np.inf), np.searchsorted(n, edges[:-1]))

    def score(self, low: float, high: float, margins: Floats) -> Score:
        """By the time from ``high`` down to ``low`` or, if the mode stalls, by how badly it does."""
        edges = np.array([low, high])
        if math.isfinite(time := float(self.times_ms(edges)[0])):
            return Score(np.array([math.log(time)]), margins)
        n, speed = self._within(edges)
        up, down = np.maximum(-speed, 0), np.maximum(speed, 0)
        if not down.any():
            return Score.lost(2.0)
        # Both how wide the stall is and how deep change smoothly, so that a search can follow them.
        stalled = (up[:-1] + up[1:]) / np.maximum(np.abs(speed[:-1]) + np.abs(speed[1:]), 1e-300)
        return Score.lost(float(stalled @ np.diff(np.log(n)) / math.log(high / low) + up.max() / np.ptp(speed)))
