"""The figures of merit of a setup, by name: the quantities that a sweep maps and the optimiser reports."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from coolcore.base.errors import InputError, checked_count, checked_number, quoted, suggest
from coolcore.base.progress import checkpoint
from coolcore.base.seeds import MAX_SEED
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, as_subtask
from coolcore.cooling.crystal.modes import effective_eta
from coolcore.cooling.crystal.multimode import Multimode, multimode
from coolcore.cooling.ion.fluorescence import photons_per_s
from coolcore.cooling.ion.thermal_modes import MAX_TEMPERATURE_MK
from coolcore.cooling.single_mode.evolution import MIN_TARGET, check_reach, flow_on, time_down_to
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.cooling.single_mode.rate import cooling_rate
from coolcore.cooling.single_mode.rate_table import RateTable, Segments
from coolcore.model.motion import all_modes, selected_mode
from coolcore.setups.schema import Setup


@dataclass(frozen=True)
class FigureOfMerit:
    label: str
    unit: str
    """Empty for a pure number."""
    higher_is_better: bool
    sampled: bool = False
    """Whether it needs sampled trajectories, and so takes a hundred times longer than the rest."""
    error: str | None = None
    """The name of the entry that holds its standard error."""


FIGURES = {
    "recool_time_ms": FigureOfMerit("Recooling time", "ms", False),
    "recool_time_with_heating_ms": FigureOfMerit("Recooling time with heating", "ms", False),
    "capture_range": FigureOfMerit("Capture range", "", True),
    "lamb_dicke_rate_per_ms": FigureOfMerit("Lamb-Dicke rate", "1/ms", True),
    "cooling_time_ms": FigureOfMerit("Cooling time 1/W", "ms", False),
    "steady_state_n": FigureOfMerit("Steady-state n", "", False),
    "steady_state_mk": FigureOfMerit("Steady-state temperature", "mK", False),
    "scattering_rate_per_s": FigureOfMerit("Scattering rate", "1/s", True),
    "effective_eta": FigureOfMerit("Effective η", "", True),
    "thermal_rate_per_ms": FigureOfMerit("Thermal rate", "1/ms", True, True, "thermal_rate_error_per_ms"),
    "thermal_rate_error_per_ms": FigureOfMerit("Error of the thermal rate", "1/ms", False, True),
    "slowest_rate_per_ms": FigureOfMerit(
        "Thermal rate of the slowest mode", "1/ms", True, True, "slowest_rate_error_per_ms"
    ),
    "slowest_rate_error_per_ms": FigureOfMerit("Error of the slowest mode's thermal rate", "1/ms", False, True),
}


def checked_figures(names: Iterable[str] | str) -> tuple[str, ...]:
    """The names without repeats, and with each sampled one followed by the name of its error."""
    found = []
    for name in names if isinstance(names, Iterable) and not isinstance(names, str) else [names]:
        if not isinstance(name, str) or name not in FIGURES:
            raise InputError(f"There is no figure of merit named {quoted(name)}. {suggest(str(name), FIGURES)}")
        found += [name, FIGURES[name].error or name]
    if not found:
        raise InputError(f"Name at least one figure of merit. Choose from: {', '.join(FIGURES)}.")
    return tuple(dict.fromkeys(found))


@dataclass(frozen=True)
class Conditions:
    """What the figures of merit depend on, besides the setup."""

    n0: float
    target: float
    temperature_mk: float
    seed: int

    @classmethod
    def checked(cls, n0: float, target: float, temperature_mk: float, seed: int) -> "Conditions":
        return cls(
            checked_number("n0", n0, 0, MAX_N),
            checked_number("target", target, MIN_TARGET, MAX_N),
            checked_number("temperature_mk", temperature_mk, 0, MAX_TEMPERATURE_MK),
            checked_count("seed", seed, 0, MAX_SEED),
        )


def rate_table(setup: Setup, low: float, high: float, to_zero: bool) -> RateTable:
    """W(n) from ``low`` to ``high`` or, with ``to_zero``, its first zero. It can be cancelled between segments."""
    segments = Segments(setup)
    first = last = segments.index(low)
    for last in range(first, segments.index(high) + 1):
        checkpoint()
        if segments.table(last, last).first_zero() is not None and to_zero:
            break
    return segments.table(first, last)


class Headline:
    """The figures of merit of one setup. Each is computed when it is first asked for.

    The slowest mode is taken from ``modes``, or by default from all the modes that a beam couples to.
    """

    def __init__(
        self,
        setup: Setup,
        conditions: Conditions,
        *,
        modes: tuple[str, ...] = (),
        threads: int | None = None,
        max_minutes: float = DEFAULT_MAX_MINUTES,
    ) -> None:
        self._setup, self._conditions, self._modes = setup, conditions, modes
        self._threads, self._max_minutes = threads, max_minutes
        self._motion = selected_mode(setup)
        self._lamb_dicke = lamb_dicke(setup, self._motion)
        self._thermal: Multimode | None = None

    def value(self, name: str) -> float:
        """One of ``FIGURES``. Where it has no value, an InputError gives the reason."""
        if FIGURES[name].sampled:
            thermal = self._sample()
            index = self._slowest(thermal) if name.startswith("slowest") else self._selected(thermal)
            return float((thermal.rate_per_ms if FIGURES[name].error else thermal.rate_error_per_ms)[index])
        return float(getattr(self, f"_{name}")())

    def get(self, name: str) -> float | None:
        """The same, or None where it has no value."""
        try:
            return self.value(name)
        except InputError:
            return None

    def warnings(self, names: Iterable[str]) -> tuple[str, ...]:
        """The warnings that go with these figures of merit. Call it after their values have been read."""
        found = mode_warnings(self._setup, self._motion, self._lamb_dicke)
        names, target = set(names), self._conditions.target
        if "recool_time_ms" in names and self._conditions.n0 > target <= (self._lamb_dicke.steady_state_n() or 0.0):
            found.append(f"Heating keeps the mode above the target of n = {target:g}. recool_time_ms leaves it out.")
        if names & {"steady_state_n", "steady_state_mk"}:
            found += cooling_rate(self._setup, [0.0]).warnings
        if self._thermal:
            found += self._thermal.warnings
        return tuple(dict.fromkeys(found))

    def _require_cooling(self) -> None:
        if self._lamb_dicke.rate_per_ms[0] <= 0:
            raise InputError(mode_warnings(self._setup, self._motion, self._lamb_dicke)[0])

    def _lamb_dicke_rate_per_ms(self) -> float:
        return self._lamb_dicke.rate_per_ms[0]

    def _cooling_time_ms(self) -> float:
        self._require_cooling()
        return 1 / self._lamb_dicke.rate_per_ms[0]

    def _steady_state_n(self) -> float:
        self._require_cooling()
        return self._lamb_dicke.heating_per_ms[0] / self._lamb_dicke.rate_per_ms[0]

    def _steady_state_mk(self) -> float:
        return self._steady_state_n() / self._motion.occupancy(1.0)[0]

    def _scattering_rate_per_s(self) -> float:
        return sum(photons_per_s(self._setup).values())

    def _recool_time_with_heating_ms(self) -> float:
        n0, target = self._conditions.n0, self._conditions.target
        if not self._recool_time_ms():  # which says why, if the mode is not recooled even without heating
            return 0.0
        table = rate_table(self._setup, target, n0, False)
        time = time_down_to(flow_on(table, n0, self._lamb_dicke.heating_per_ms[0]), n0, target)
        if time is None:
            raise InputError(f"Heating keeps the mode above the target of n = {target:g}.")
        return time

    def _effective_eta(self) -> float:
        return effective_eta(self._setup, self._motion)[0]

    def _capture_range(self) -> float:
        limit = Segments(self._setup).search_limit
        zero = rate_table(self._setup, 0.0, limit, True).first_zero()
        if zero is None or zero > limit:
            raise InputError(f"The capture range is beyond n = {limit:.3g}, where the search for it ends.")
        return zero

    def _recool_time_ms(self) -> float:
        n0, target = self._conditions.n0, self._conditions.target
        if n0 <= target:
            return 0.0
        check_reach(Segments(self._setup), "n0", n0)
        table = rate_table(self._setup, target, n0, False)
        time = time_down_to(flow_on(table, n0), n0, target)
        if time is None:
            self._require_cooling()
            raise InputError(f"n0 = {n0:g} is above the capture range, so the mode is never recooled.")
        return time

    def _sample(self) -> Multimode:
        if self._thermal is None:
            with as_subtask():
                self._thermal = multimode(
                    self._setup,
                    self._conditions.temperature_mk,
                    seed=self._conditions.seed,
                    threads=self._threads,
                    max_minutes=self._max_minutes,
                )
        return self._thermal

    def _selected(self, thermal: Multimode) -> int:
        if self._motion.names[0] not in thermal.mode:
            raise InputError("The selected mode is given by hand, and thermal rates are those of the crystal's modes.")
        return thermal.mode.index(self._motion.names[0])

    def _slowest(self, thermal: Multimode) -> int:
        among = np.isin(thermal.mode, self._modes) if self._modes else all_modes(self._setup).coupled
        if not among.any():
            raise InputError("No beam couples to any mode, so there is no cooling.")
        return int(np.where(among, thermal.rate_per_ms, np.inf).argmin())
