"""W(n), the steady state and cooling times as a search needs them: quick, and within the models' validity."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from coolcore.base.arrays import Floats
from coolcore.cooling.ion.rest import PER_MS, at_rest
from coolcore.cooling.single_mode.lamb_dicke import LambDicke
from coolcore.cooling.single_mode.mode_rate import SingleMode
from coolcore.cooling.single_mode.rate_table import RateTable
from coolcore.lab.tuning.local_search import Score
from coolcore.model.motion import Motion, selected_mode
from coolcore.setups.schema import Setup
from coolcore.solvers.flow import crossing_times

_LOG_STEP, _INDEX_STEP = 0.4, 1.0
"""The spacing of a rough table's nodes: in ln n at small modulation index, and in the index above that."""
_FIRST_INDEX = 12.0


def _one_ion_for_all(motion: Motion) -> tuple[Motion, Floats]:
    """The coolant ion that moves most, and b² of every ion, if each ion's η is that ion's times a factor b.

    That holds in a chain, and then W(n) = Σ b² w(b² n) with the one ion's w. Otherwise all ions are kept.
    """
    eta = motion.floquet_eta[0].reshape(len(motion.excess), -1)
    top = [int(np.square(eta).sum(axis=1).argmax())]
    factors = eta @ eta[top].T / max(np.square(eta[top]).sum(), 1e-300)
    if len(eta) < 3 or np.abs(eta - factors * eta[top]).max() >= 1e-9 * np.abs(eta).max() or motion.excess.any():
        return motion, np.ones(1)
    floquet_eta, displacement = motion.floquet_eta[:, top], motion.displacement[:, top]
    one = replace(motion, floquet_eta=floquet_eta, displacement=displacement, excess=motion.excess[top])
    return one, factors[:, 0] ** 2


def _nodes(low: float, high: float, index_per_root_n: float) -> Floats:
    dense = np.geomspace(low or min(0.1, high / 10), high, 200)
    steps = np.log(dense) / _LOG_STEP + index_per_root_n * np.sqrt(dense) / _INDEX_STEP
    n = np.interp(np.linspace(steps[0], steps[-1], 3 + math.ceil(steps[-1] - steps[0])), steps, dense)
    return n if low else np.append(0.0, n)


def rough_table(setup: Setup, low: float, high: float, to_zero: bool) -> RateTable:
    """W(n) at a few nodes, with no check of their spacing. It can miss a narrow heating window.

    With ``to_zero`` it may end at any node past the first zero of W.
    """
    motion, squares = _one_ion_for_all(selected_mode(setup))
    mode = SingleMode(at_rest(setup), motion)
    n = _nodes(low, high, mode.index_per_root_n)
    # The ions that move less need w below the table's first node.
    below = _nodes(0.0, low, mode.index_per_root_n)[:-1:2] if low and len(squares) > 1 else np.zeros(0)
    nodes = np.append(below, n)
    # Each piece reaches twice the modulation index of the one before, and costs more than all of those together.
    pieces = np.ceil(np.log2(np.maximum(mode.index_per_root_n * np.sqrt(nodes) / _FIRST_INDEX, 1))) * to_zero
    w = rate = np.zeros(0)
    for piece in np.unique(pieces):
        w = rate = np.append(w, mode.rate_per_ms(nodes[pieces == piece]))
        if len(squares) > 1 and len(w) > 1:
            spline = CubicSpline(np.sqrt(nodes[: len(w)]), w)
            rate = spline(np.sqrt(np.outer(nodes[len(below) : len(w)], squares))) @ squares
        if rate.min(initial=math.inf) <= 0:
            break
    return RateTable(n[: len(rate)], rate)


def rate_limit(setup: Setup, motion: Motion) -> Floats:
    """For each mode, the rate per ms above which the models overestimate. A search counts no rate as higher."""
    return PER_MS * np.minimum(at_rest(setup).relaxation, motion.omega / 10)


def limit_warnings(rate_per_ms: Floats, limit: Floats | float) -> list[str]:
    text = "The search gave no credit for rates beyond the models' validity, but the results shown include them."
    return [text] if (rate_per_ms > limit).any() else []


def penalised_steady_state_n(setup: Setup, motion: Motion, lamb_dicke: LambDicke, index: int = 0) -> float:
    """A / W(0) of a cooled mode, times 0.8 W(0) / W(n) if W at that n is under 80 % of its Lamb-Dicke value."""
    rate = float(lamb_dicke.rate_per_ms[index])
    n = max(float(lamb_dicke.heating_per_ms[index]) / rate, 1e-15)
    mode = SingleMode(at_rest(setup), motion.only(index))
    rate_at_n = float(mode.rate_per_ms(np.array([min(n, (20 / max(mode.index_per_root_n, 0.02)) ** 2)]))[0])
    return n * 0.8 / min(max(rate_at_n / rate, 1e-3), 0.8)


def heating_score(rate_per_ms: Floats, heating_per_ms: Floats) -> Score:
    """The score of a setting whose Lamb-Dicke rate is not positive for some of these modes."""
    share = rate_per_ms / (np.abs(rate_per_ms) + heating_per_ms + 1e-300)
    # A dark ion gives a search no gradient to follow, so it ranks below one that is heated.
    return Score.no_cooling(2 - float(share.min()) if share.min() else 4.0)


@dataclass(frozen=True)
class NetCooling:
    """−dn/dt = W n − A per ms, linear between the nodes ``n``."""

    n: Floats
    per_ms: Floats

    @classmethod
    def of(cls, table: RateTable, limit: float, heating_per_ms: float = 0.0) -> "NetCooling":
        return cls(table.n, np.minimum(table.rate_per_ms, limit) * table.n - heating_per_ms)

    def _within(self, edges: Floats) -> tuple[Floats, Floats]:
        n = np.union1d(edges, self.n[(self.n > edges[0]) & (self.n < edges[-1])])
        return n, np.interp(n, self.n, self.per_ms)

    def times_ms(self, edges: Floats) -> Floats:
        """The time to fall through each interval between rising ``edges``: infinite where the mode stalls."""
        n, cooling = self._within(edges)
        return np.add.reduceat(crossing_times(n, cooling), np.searchsorted(n, edges[:-1]))

    def score(self, low: float, high: float, margins: Floats) -> Score:
        """By the time from ``high`` down to ``low`` or, if the mode stalls, by how badly it does."""
        edges = np.array([low, high])
        if math.isfinite(time := float(self.times_ms(edges)[0])):
            return Score(np.array([math.log(time)]), margins, time)
        n, cooling = self._within(edges)
        if cooling.max() <= 0:
            return Score.no_cooling(2.0)
        # The width and the depth of the heating window both change smoothly, so a search can follow them.
        heating = np.maximum(-cooling, 0)
        heated = (heating[:-1] + heating[1:]) / np.maximum(np.abs(cooling[:-1]) + np.abs(cooling[1:]), 1e-300)
        width = heated @ np.diff(np.log(n)) / math.log(high / low)
        return Score.no_cooling(float(width + heating.max() / np.ptp(cooling)))
