"""The quantum model of one setup: its Fock ladder, its cost, and the convergence checks.

There are two cut-offs. The ladder is the range of Fock states that is kept, and the band is the largest |n − n′| of
the coherences ⟨n|ρ|n′⟩ that are kept.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import psutil

from coolcore.base import time_limit
from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number
from coolcore.base.progress import REPORT_INTERVAL_S, Progress, Step
from coolcore.cooling.ion.in_motion import in_motion
from coolcore.cooling.ion.rest import PER_MS, AtRest, at_rest
from coolcore.cooling.quantum.states import fock_populations
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import SingleMode
from coolcore.model.ladder import Ladder
from coolcore.model.motion import Motion, micromotion_left_out, selected_mode
from coolcore.model.quantised import MovingFrame, Quantised, master_equation, photon_momenta
from coolcore.setups.schema import Setup
from coolcore.solvers.block_tridiagonal import BlockTridiagonal
from coolcore.solvers.propagation import KRYLOV_SIZE, NotConverged, PhononEvolution, Propagator

_FIRST_MARGIN, _LAST_MARGIN = 2, 14
_SPREAD = 4.0
"""A ladder reaches this many times √(n_th + ½) past √n, which leaves out about 1e-7 of a state."""
_EDGE = 1e-4
"""The largest fraction of n̄ that the Fock states at either end of the ladder may contribute."""
_AGREEMENT = 3e-3
"""The relative difference allowed between two bands in a row. The wider is then about ten times closer to the limit."""
_CHECKED_KICK, _LARGEST_KICK = 0.45, 1.0


def _quantised(setup: Setup, rest: AtRest, motion: Motion) -> Quantised:
    if (coolants := motion.eta.shape[1]) > 1:
        raise InputError(
            f"The quantum model follows one coolant ion, and this crystal has {coolants}. "
            "Keep one, or give the mode by its frequency_mhz and eta."
        )
    momentum = photon_momenta(rest.ion, motion.eta[0, 0])
    # Any constant may be added to K. This one keeps the populated states nearest to the laboratory's frame.
    momentum -= momentum @ rest.populations
    omega, heating = float(motion.omega[0]), setup.mode.heating_per_s / 1e6
    system = Quantised(rest.generator, rest.state, omega, motion.eta[0, 0], momentum, motion.recoil[0, 0], heating)
    if system.largest_kick > _LARGEST_KICK:
        raise InputError(
            f"One scattered photon kicks this mode by η = {system.largest_kick:.3g}, past the quantum model's "
            f"limit of {_LARGEST_KICK:g}. Use the semiclassical rates."
        )
    return system


class Run:
    """The master equation on one ladder and band. Times are in ms."""

    def __init__(self, system: Quantised, ladder: Ladder, poles: int, tick: Callable[[], None]) -> None:
        self.ladder, self.levels = ladder, np.arange(ladder.low, ladder.high + 1.0)
        self.peak = np.zeros(ladder.size)
        self._frame = MovingFrame(system, ladder, tick)
        equation = BlockTridiagonal(
            *master_equation(system, ladder, poles), ladder.layers(system.thickness), len(system.rest)
        )
        self._propagator = Propagator(equation, self._frame.probability, self.levels, system.omega, tick)

    def start(self, coherent: float, thermal: float) -> Floats:
        """The Fock populations of a thermal state or, if ``thermal`` is 0, of a phase-averaged coherent state."""
        weights = fock_populations(self.levels, thermal or coherent, thermal=bool(thermal))
        return weights / weights.sum()

    def follow(self, probability: Floats, times_ms: Floats) -> PhononEvolution:
        try:
            evolution = self._propagator.evolve(self._frame.product_state(probability), PER_MS * times_ms)
        except NotConverged:
            raise InputError(
                "The quantum evolution does not converge for this setup. Try shorter times or a lower n."
            ) from None
        self.peak = np.maximum(self.peak, evolution.peak)
        return replace(evolution, slope=PER_MS * evolution.slope)


@dataclass(frozen=True)
class RunOutput:
    """The output of one run. Two runs agree if their ``checked`` values differ by a small fraction of ``scales``."""

    checked: Floats
    scales: Floats
    value: Any


class QuantumProblem:
    """For phonon numbers up to about ``n``. ``advice`` tells the user what to reduce if the problem is too large."""

    def __init__(
        self, setup: Setup, n: float, advice: str, max_memory_gb: float | None, max_minutes: float, progress: Progress
    ) -> None:
        self.setup, self.motion, self.rest = setup, selected_mode(setup).secular(), at_rest(setup)
        self.system = _quantised(setup, self.rest, self.motion)
        self.lamb_dicke = lamb_dicke(setup, self.motion)
        self.semiclassical = SingleMode(self.rest, self.motion)
        if max_memory_gb is None:
            self._limit = psutil.virtual_memory().available / 2
        else:
            self._limit = 1e9 * checked_number("max_memory_gb", max_memory_gb)
        self._advice, self._max_minutes, self._progress = advice, checked_number("max_minutes", max_minutes), progress
        self._message, self._run_began, self._reported = "Preparing", time_limit.now(), time_limit.now()
        # Forecasts in seconds: of all the runs, of those that are done, and of the one under way.
        self._planned_s, self._done_s, self._run_s = 1.0, 0.0, 0.0
        self._spent_s = 0.0
        if self.rest.requirements:
            self.check_memory(self.ladder_for(np.array([n]), np.zeros(1)), "more than")
            doppler_coupled = in_motion(
                self.rest, self.system.eta, self.system.omega, self.system.omega * math.sqrt(n + 1)
            )
            self.system = _quantised(setup, doppler_coupled, self.motion)

    def warnings(self) -> list[str]:
        kick = self.system.largest_kick
        large = f"One scattered photon kicks this mode by η = {kick:.2g}, where its recoil is only approximate."
        left_out = micromotion_left_out(self.setup, "The quantum model")
        return mode_warnings(self.setup, self.motion, self.lamb_dicke) + [large] * (kick > _CHECKED_KICK) + left_out

    def ladder_for(self, coherent: Floats, thermal: Floats) -> Ladder:
        """The ladder that holds all these displaced thermal states."""
        root, spread = np.sqrt(coherent), _SPREAD * np.sqrt(thermal + 0.5)
        low, high = np.maximum(root - spread, 0).min() ** 2, (root + spread).max() ** 2
        # A thermal tail holds too little to need all its harmonics.
        weight = math.sqrt(min((coherent + 5 * thermal + 1).max() / high, 1.0)) if thermal.max() > 1 else 1.0
        return Ladder(math.floor(low), math.ceil(high), _FIRST_MARGIN, weight * self.semiclassical.index_per_root_n)

    def _poles(self, ladder: Ladder) -> int:
        """The order to which the recoil is expanded. For a large kick it rises with the band, so one check
        covers both.
        """
        kick = self.system.largest_kick
        return 2 if kick < 0.05 else 4 if kick < 0.15 or ladder.margin == _FIRST_MARGIN else 6

    def _cost(self, ladder: Ladder) -> tuple[float, float]:
        """The memory in bytes and the time in seconds, from a sample of the blocks. The time is fitted to a profile."""
        thickness, size = self.system.thickness, len(self.system.rest)
        bands = np.minimum(ladder.band_at(np.linspace(ladder.low, ladder.high, 200)), ladder.size)
        entries, layers = (bands + 0.5) * thickness, 2 * ladder.size / thickness
        side = entries * self.system.width(self._poles(ladder))
        inverses, count = 8 * layers * np.mean(side**2), layers * entries.mean()
        # Next to the inverses: the Krylov basis, the ladder's operators, and the change of frame.
        others = 8 * (KRYLOV_SIZE + 8) * size + 400 * entries.mean() + 100 * self.system.frames * (bands.mean() + 6)
        memory = inverses + count * others + 48 * side.max() ** 2
        return float(memory), float(layers * (3e-10 * np.mean(side**3) + 1.5e-3) + 1e-8 * inverses)

    def check_memory(self, ladder: Ladder, amount: str = "about") -> None:
        """Refuse a ladder if its convergence check, which needs a band wider by one, would not fit in memory."""
        wider = replace(ladder, margin=ladder.margin + 1)
        if (needed := self._cost(wider)[0]) > self._limit:
            raise InputError(
                f"The quantum model needs {amount} {needed / 1e9:,.2f} GB here, for {wider.size} Fock states with a "
                f"band of {wider.band} and {len(self.system.rest)} internal unknowns, and the limit is "
                f"{self._limit / 1e9:.3g} GB. {self._advice}, or raise max_memory_gb."
            )

    def announce(self, ladders: list[Ladder]) -> None:
        """Refuse these runs if they are too large or too long, or else say how long they should take."""
        for ladder in ladders:
            self.check_memory(ladder)
        self._planned_s = sum(self._cost(replace(a, margin=a.margin + more))[1] for a in ladders for more in (0, 1))
        time_limit.announce(self._planned_s, self._max_minutes, self._progress)

    def publish(self, partial: Any) -> None:
        """A run's share is judged by its time so far, at the pace of the earlier runs. It nears 1 as a run overruns."""
        self._reported = time_limit.now()
        pace = (self._spent_s + 1e-3) / (self._done_s + 1e-3)
        elapsed = (self._reported - self._run_began) / pace
        within = self._run_s * elapsed / (elapsed**3 + self._run_s**3 + 1e-300) ** (1 / 3)
        # The checks may call for more runs than were planned.
        total = max(self._planned_s, 1.2 * (self._done_s + self._run_s))
        self._progress(Step((self._done_s + within) / total, self._message, partial))

    def tick(self) -> None:
        if time_limit.now() - self._reported >= REPORT_INTERVAL_S:
            self.publish(None)

    def _lengthened(self, run: Run) -> Ladder | None:
        """A longer ladder, if the state came near either end of this one."""
        ladder, ends = run.ladder, max(3, run.ladder.size // 40)
        allowed = _EDGE * (run.peak @ run.levels / run.peak.sum() + 0.1) / ladder.high
        below = ladder.low > 0 and run.peak[:ends].sum() > allowed
        above = run.peak[-ends:].sum() > allowed
        more = ladder.size // 2 + 4
        longer = replace(ladder, low=max(ladder.low - more * int(below), 0), high=ladder.high + more * int(above))
        return longer if below or above else None

    def solve(
        self, ladder: Ladder, work: Callable[[Run], RunOutput], unchecked: Callable[[Any], None] = lambda value: None
    ) -> tuple[Any, list[str]]:
        """Do ``work`` on longer ladders until their ends stay empty, and on wider bands until two agree."""
        earlier = None
        while True:
            self._message = f"{ladder.size} Fock states, band {ladder.band}"
            self._run_began, self._run_s = time_limit.now(), self._cost(ladder)[1]
            self.publish(None)
            run = Run(self.system, ladder, self._poles(ladder), self.tick)
            answer, longer = work(run), self._lengthened(run)
            del run  # its factorisation must go before the next is made
            self._spent_s += time_limit.now() - self._run_began
            self._done_s, self._run_s = self._done_s + self._run_s, 0.0
            if longer:
                self.check_memory(replace(longer, margin=max(longer.margin - 1, _FIRST_MARGIN)))
                ladder = longer
                continue
            if earlier:
                miss = float((np.abs(answer.checked - earlier.checked) / answer.scales).max())
                if miss < _AGREEMENT:
                    return answer.value, []
            wider = replace(ladder, margin=ladder.margin + 1)
            if earlier and (wider.margin > _LAST_MARGIN or self._cost(wider)[0] > self._limit):
                cause = "this η is too large" if wider.margin > _LAST_MARGIN else "a wider one is past max_memory_gb"
                return answer.value, [
                    f"The band of {ladder.band} coherences has not converged, since {cause}: "
                    f"its last step changed the result by {miss:.1%}."
                ]
            unchecked(answer.value)
            earlier, ladder = answer, wider
