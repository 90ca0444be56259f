"""All the physics of one slider move. Each result is worked out when a view first asks for it."""

import functools
import math
import time
from dataclasses import replace

import numpy as np

from coolcore.base.cache import cached, holds
from coolcore.base.errors import InputError
from coolcore.base.rounding import round_up
from coolcore.cooling.crystal.modes import effective_eta
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.evolution import Cooling, Recooling, cool, recool_times_on
from coolcore.cooling.single_mode.lamb_dicke import LambDicke, lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.rate import CoolingRate, search_warnings, steady_state_warnings
from coolcore.cooling.single_mode.rate_table import RateTable, Segments, TabulatedRate, tabulate_rate
from coolcore.cooling.spectra.line_shape import excited_population
from coolcore.cooling.spectra.spectrum import Spectrum, default_detunings, scan_range, spectrum
from coolcore.model.motion import Motion, all_modes, selected_mode
from coolcore.plots.axes import Range
from coolcore.plots.style import number
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.inputs import MAX_N0, Inputs

LOWEST_N = 0.01
_FIRST_SECONDS, _SLICE_SECONDS = 0.02, 0.15
"""Of CPU time for W(n), before the first drawing and between later ones."""
_POINTS = 300
_MOST_SECONDS = 30.0
_LARGE_STATES = 24
_HEAVY_WARM_SPECTRUM = 1e6
"""unknowns³ × modes, past which the warm spectrum is drawn coarsely first."""


def is_large(setup: Setup) -> bool:
    """Whether even a first answer may take seconds."""
    return setup.atom.scheme.state_count > _LARGE_STATES


@cached
def _spectrum(setup: Setup, beam: str, temperature_mk: float, detunings: bytes) -> Spectrum:
    return spectrum(setup, np.frombuffer(detunings), beam=beam, temperature_mk=temperature_mk)


@cached
def _lamb_dicke_limit(setup: Setup) -> tuple[Motion, LambDicke, tuple[str, ...]]:
    motion = selected_mode(setup)
    limit = lamb_dicke(setup, motion)
    return motion, limit, (*mode_warnings(setup, motion, limit), *search_warnings(Segments(setup).search_limit))


_cool = cached(cool)


class Readout:
    """``rough`` is the first answer to a move: it leaves out what is slow, and ``complete`` then says so.

    Even a readout that is not rough works on W(n) for a limited time only. What it has done is cached, so the next
    readout goes on from there, and one visitor cannot hold a thread for long.
    """

    def __init__(self, inputs: Inputs, rough: bool = False) -> None:
        self.inputs, self.setup, self.rough = inputs, inputs.setup, rough
        self.motion, self.lamb_dicke, self._mode_warnings = _lamb_dicke_limit(self.setup)
        self._segments = Segments(self.setup)
        self.search_limit = self._segments.search_limit
        mode = self._segments.mode
        if inputs.n0 > self.search_limit and (mode.is_quick or mode.seconds(inputs.n0) > _MOST_SECONDS):
            raise InputError(f"For this η and this ion, the dashboard follows n₀ only up to {self.search_limit:.3g}.")
        self.search_limit = max(self.search_limit, inputs.n0)
        # Not by the clock, or a busy server would draw each move several times, and get busier still.
        self._deadline = time.thread_time() + (_FIRST_SECONDS if rough else _SLICE_SECONDS)
        self.tabulated: TabulatedRate = self._tabulate()
        while not self.tabulated.complete and time.thread_time() < self._deadline:
            self.tabulated = self._tabulate()
        self.complete = self.tabulated.complete

    def _tabulate(self) -> TabulatedRate:
        return tabulate_rate(self.setup, reach=self.inputs.n0, seconds=self._deadline - time.thread_time())

    @property
    def progress(self) -> str:
        """How far a slow setup has got, or nothing."""
        if self.complete or self._segments.mode.is_quick:
            return ""
        reached, goal = float(self._table.n[-1]), min(self.n_range[1], self.search_limit)
        if reached >= goal:
            return "Refining the spectrum."
        step, steps = self._segments.index(reached) + 2, self._segments.index(goal) + 1
        return f"Refining, step {min(step, steps)} of at most {steps}: W(n) is known up to n = {number(reached, 2)}."

    @property
    def capture_range(self) -> float | None:
        return self.tabulated.capture_range

    @functools.cached_property
    def n_range(self) -> Range:
        capture = self.search_limit / 1.5 if self.capture_range is None else self.capture_range
        return LOWEST_N, min(round_up(max(1.5 * capture, 1.5 * self.inputs.n0, 1e3), (1, 3)), MAX_N0)

    @functools.cached_property
    def _table(self) -> RateTable:
        """As far as the plots show, or as far as there was time for."""
        if not self.tabulated.complete:
            return self.tabulated.table
        last = self._segments.index(min(self.n_range[1], self.search_limit))
        first = self._segments.index(self.tabulated.table.n[-1])
        reached, deadline = first, max(self._deadline, time.thread_time() + _FIRST_SECONDS)
        while reached < last and time.thread_time() < deadline:
            if self.rough and not self._segments.is_known(reached + 1):
                break
            reached += 1
            self._segments.table(reached, reached)
        self.complete &= reached >= last
        return self._segments.table(0, reached)

    @functools.cached_property
    def rate(self) -> CoolingRate:
        table = self._table
        shown = np.flatnonzero((table.n >= LOWEST_N) & (table.n <= 1.02 * self.n_range[1]))
        shown = shown[:: 1 + len(shown) // _POINTS]
        return CoolingRate(
            setup=self.setup,
            n=table.n[shown],
            rate_per_ms=table.rate_per_ms[shown],
            lamb_dicke_rate_per_ms=float(self.lamb_dicke.rate_per_ms[0]),
            heating_per_ms=float(self.lamb_dicke.heating_per_ms[0]),
            steady_state_n=self.lamb_dicke.steady_state_n(),
        )

    def rate_at(self, n: float) -> float:
        return float(np.interp(n, self._table.n, self._table.rate_per_ms))

    @functools.cached_property
    def cooling(self) -> Cooling | None:
        """None until the table of rates has got as far as n₀."""
        n0 = self.inputs.n0
        known = n0 <= self.tabulated.table.n[-1] or n0 <= self._table.n[-1] or self.complete
        return _cool(self.setup, n0, target=self.inputs.target) if known else None

    @functools.cached_property
    def recooling(self) -> Recooling:
        table, target = self.tabulated.table, self.inputs.target
        top = min(0.995 * (self.capture_range or math.inf), table.n[-1], MAX_N0)
        n0 = np.geomspace(target, max(top, target), 120)
        times = recool_times_on(table, n0, target).tolist()
        return Recooling(n0=n0, recool_time_ms=tuple(t if t < math.inf else None for t in times), target=target)

    @functools.cached_property
    def spectrum(self) -> Spectrum:
        setup, beam, temperature = self.setup, self.inputs.beam, self.inputs.temperature_mk
        name, detunings = setup.beams[beam].name, default_detunings(setup, beam).round(9)
        # The curve does not depend on where the scanned beam sits, so a drag of that finds it cached.
        centred = with_values(
            setup, {f"{name}.detuning_mhz": sum(scan_range(setup, beam)) / 2, "mode.heating_per_s": 0}
        )
        if self.rough and not holds(_spectrum, centred, name, temperature, detunings.tobytes()):
            rest = at_rest(setup)
            work = rest.generator.size**3 * len(all_modes(setup).names)
            if temperature and (work > _HEAVY_WARM_SPECTRUM or self.motion.excess.any()):
                detunings, self.complete = detunings[:: 20 if is_large(setup) else 5], False
            if rest.requirements:  # the unknowns of the working point serve for a first look
                self.complete, held = False, rest.generator.basis.unknowns
                curve = excited_population(setup, beam, detunings, temperature, held=held)[0]
                return Spectrum(
                    setup=setup, beam=name, temperature_mk=temperature, detuning_mhz=detunings, excited_population=curve
                )
        return replace(_spectrum(centred, name, temperature, detunings.tobytes()), setup=setup)

    @property
    def mk_per_quantum(self) -> float:
        return 1 / float(self.motion.occupancy(1.0)[0])

    @property
    def steady_state_mk(self) -> float | None:
        n = self.lamb_dicke.steady_state_n()
        return None if n is None else n * self.mk_per_quantum

    @property
    def eta(self) -> float:
        return float(effective_eta(self.setup, self.motion)[0])

    @functools.cached_property
    def warnings(self) -> tuple[str, ...]:
        table, steady_state_n = self.tabulated.table, self.lamb_dicke.steady_state_n() or 0.0
        doubts = steady_state_warnings(self.lamb_dicke, float(np.interp(steady_state_n, table.n, table.rate_per_ms)))
        return tuple(dict.fromkeys((*self._mode_warnings, *doubts, *(self.cooling.warnings if self.cooling else ()))))
