"""The settings that a search may try, as points of the unit cube."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted
from coolcore.setups.paths import get_number, with_tuned
from coolcore.setups.schema import MAX_MHZ, STRENGTH_KEYS, Setup

PathBounds = Mapping[str, tuple[float, float]]
MAX_PATHS = 16
_STRENGTHS = tuple(f".{key}" for key in STRENGTH_KEYS)
_SNAP = 1e-7


def _outward(low: float, high: float, size: float) -> tuple[float, float]:
    """Widened to round numbers, with two digits of ``size``."""
    digits = 1 - math.floor(math.log10(size))
    low, high = math.floor(low * 10**digits) / 10**digits, math.ceil(high * 10**digits) / 10**digits
    return max(round(low, digits), -MAX_MHZ), min(round(high, digits), MAX_MHZ)


def default_bounds(setup: Setup) -> dict[str, tuple[float, float]]:
    """Every beam's detuning within a linewidth or a quarter of itself, and its intensity within a factor of four."""
    bounds = {}
    for beam in setup.beams:
        linewidth = setup.atom.linewidth_mhz(beam.transition) or setup.atom.linewidth_mhz()
        reach = max(linewidth, abs(beam.detuning_mhz) / 4)
        bounds[f"{beam.name}.detuning_mhz"] = _outward(beam.detuning_mhz - reach, beam.detuning_mhz + reach, reach)
        now = getattr(beam, beam.strength_key)
        factor, usual = (4, 1.0) if beam.rabi_mhz is None else (2, linewidth / 2)
        on = now > 1e-12
        bounds[f"{beam.name}.{beam.strength_key}"] = (
            _outward(now / factor, now * factor, now / factor) if on else _outward(0.0, usual * factor, usual)
        )
    return bounds


def check_paths(setup: Setup, paths: Iterable[str]) -> None:
    """Each path must name a number, and no two the same thing."""
    paths = list(paths)
    for path in paths:
        get_number(setup, path)
    for beam in setup.beams:
        if sum(beam.name + key in paths for key in _STRENGTHS) > 1:
            raise InputError(f"Vary either the intensity or the Rabi frequency of beam '{beam.name}', not both.")


def _checked_range(setup: Setup, path: str, ends: tuple[float, float]) -> tuple[float, float]:
    try:
        first, second = ends
    except (TypeError, ValueError):
        raise InputError(f"The bounds of {path} must be a pair (low, high), not {quoted(ends)}.") from None
    low, high = (checked_number(f"A bound of {path}", end, -1e300, 1e300) for end in (first, second))
    if low >= high:
        raise InputError(f"The lower bound of {path} must be below the upper one, but they are {low:g} and {high:g}.")
    for end in (low, high):
        with_tuned(setup, {path: end})
    return low, high


class SearchSpace:
    """Maps the unit cube onto the bounds: logarithmically for a beam's strength, and otherwise linearly."""

    def __init__(self, setup: Setup, vary: PathBounds | None) -> None:
        vary = default_bounds(setup) if vary is None else vary
        if not isinstance(vary, Mapping) or not vary:
            raise InputError("vary must give the bounds of at least one path, as in {'493.detuning_mhz': (20, 60)}.")
        if len(vary) > MAX_PATHS:
            raise InputError(f"At most {MAX_PATHS} paths can be varied at once, not {len(vary)}.")
        check_paths(setup, vary)
        self.base, self.paths = setup, tuple(vary)
        self.bounds = {path: _checked_range(setup, path, ends) for path, ends in vary.items()}
        self.start_values = {path: get_number(setup, path) for path in vary}
        self._low, self._high = np.array(list(self.bounds.values())).T
        self._logarithmic = np.array([path.endswith(_STRENGTHS) for path in vary])
        # A logarithmic range that starts from zero is linear below this value.
        self._knee = np.where(self._low > 0, self._low, (self._high - self._low) / 1000)
        self._growth = np.log1p((self._high - self._low) / self._knee)

    @property
    def start(self) -> Floats:
        """The setup's own point, or the nearest to it within the bounds."""
        above = np.clip(list(self.start_values.values()), self._low, self._high) - self._low
        return np.where(
            self._logarithmic, np.log1p(above / self._knee) / self._growth, above / (self._high - self._low)
        )

    def values(self, point: Floats) -> dict[str, float]:
        above = np.where(
            self._logarithmic, self._knee * np.expm1(point * self._growth), point * (self._high - self._low)
        )
        values = np.where(point < _SNAP, self._low, np.where(point > 1 - _SNAP, self._high, self._low + above))
        return dict(zip(self.paths, values.tolist(), strict=True))

    def setup(self, point: Floats) -> Setup:
        return with_tuned(self.base, self.values(point))

    def describe(self, point: Floats) -> str:
        return ", ".join(f"{path} = {value:.5g}" for path, value in self.values(point).items())

    def bound_warnings(self, point: Floats, subject: str = "The optimum") -> list[str]:
        held = [path for path, share in zip(self.paths, point, strict=True) if not 1e-4 < share < 1 - 1e-4]
        return [f"{subject} is at a bound of {', '.join(held)}: wider bounds may do better."] if held else []
