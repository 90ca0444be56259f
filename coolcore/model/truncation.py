"""Which elements of ρ to keep, where beat notes make them infinite in number, or a large ion too many.

Leaving out unknown k changes a result by about y_k L_kk x_k, where x is the solution and y the adjoint
solution for that result. The set grows outwards from the populations. Each round solves on the set, estimates
x and y on its neighbours, and takes in those that matter, until all the others together are within the tolerance.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats
from coolcore.base.errors import InputError
from coolcore.base.progress import checkpoint
from coolcore.model.light import DrivenIon
from coolcore.model.neighbourhood import Neighbourhood
from coolcore.model.unknowns import LEAK, Unknowns, populations

MAX_UNKNOWNS = 6000
TOLERANCE = 5e-3
"""On the sum of the sizes of all that is left out. Their signs differ, and the true error is under a tenth of it."""
_MOST_ROUNDS = 200
_SMALL = 500
_STRONG_LINE = 0.2
_SIZE_FACTORS = ((30, 80, 500, 1500), (0.1, 1.0, 1.0, 3.0))
"""Factors on the tolerance at these sizes. Errors from thousands of unknowns mostly cancel; from a few, not."""

PerBeam = tuple[float, ...]


@dataclass(frozen=True)
class Requirements:
    """Where the set must be accurate. Rates are in rad/µs, and each tuple has one number a beam."""

    modes: tuple[tuple[PerBeam, float], ...] = ()
    """η and ω of the modes whose Lamb-Dicke rate and heating count."""
    shifts: tuple[tuple[PerBeam, PerBeam], ...] = ()
    """Doppler shifts k·v at which the excited population counts, each with the half width of its range."""
    force: PerBeam = ()
    """η of a mode along which the force at those shifts counts too."""
    at_rest: bool = True


@dataclass(frozen=True)
class Truncation:
    unknowns: Unknowns
    error: float = 0.0
    """The sum of the sizes of the relative changes that its neighbours would make. 0 if it has none."""
    widen: Callable[[], Unknowns] | None = None

    @functools.cached_property
    def wider(self) -> Unknowns:
        """With the neighbours that matter most, to check a result against."""
        return self.widen() if self.widen else self.unknowns


def _lamb_dicke_effects(around: Neighbourhood, x: Complexes, requirements: Requirements) -> Iterator[Floats]:
    scattering, rest = around.ion.linewidth * abs(complex(around.excited @ x)), around.at_rest
    for direction, omega in requirements.modes:
        eta, sideband = np.array(direction), around.factorised(-1j * omega, omega / 2)
        (force, readout), doppler = around.force(eta), -1j * (eta @ around.photons)
        y = sideband.solve(readout, adjoint=True)
        recoil = 0.2 * scattering * max(map(abs, direction)) ** 2
        for source, back, least in (
            (doppler * x, doppler * y, 1e-4 * recoil / omega),
            (force @ x - (readout @ x) * x, force.transposed @ y, recoil),
        ):
            overlap = complex(y @ source)
            value = max(abs(overlap.real), 0.01 * abs(overlap), least)
            yield sideband.relative_changes(sideband.solve(source), y, value)
            yield rest.relative_changes(x, rest.solve(back, adjoint=True), value)


def _effects(around: Neighbourhood, requirements: Requirements) -> Iterator[Floats]:
    """For each quantity that must be accurate, the relative change that each unknown makes to it."""
    readout = around.force(np.array(requirements.force))[1] if requirements.force else None
    for point in [None] * requirements.at_rest + list(requirements.shifts):
        checkpoint()
        if point is None:
            solver = around.at_rest
        else:
            doppler, width = np.array(point) @ around.photons
            solver = around.factorised(-1j * doppler - np.abs(width), np.abs(width))
        x = solver.solve(around.source)
        excited = max(abs(complex(around.excited @ x)), 1e4 * LEAK)
        yield solver.relative_changes(x, solver.solve(around.excited, adjoint=True), excited)
        if readout is not None:
            least = 0.1 * max(map(abs, requirements.force)) * around.ion.linewidth * excited
            yield solver.relative_changes(x, solver.solve(readout, adjoint=True), max(abs(complex(readout @ x)), least))
        if point is None and excited > 1e4 * LEAK:
            yield from _lamb_dicke_effects(around, x, requirements)


def _largest(effects: Floats, allowed: float) -> Flags:
    """For each row of ``effects`` [result, unknown], all but the smallest effects that add up to ``allowed``."""
    rising = np.sort(effects, axis=1)
    left_out = (np.cumsum(rising, axis=1) <= allowed).sum(axis=1)
    cut = np.pad(rising, ((0, 0), (0, 1)), constant_values=np.inf)[np.arange(len(rising)), left_out]
    return np.asarray((effects >= cut[:, None]).any(axis=0))


def _slow_and_strong(ion: DrivenIon, unknowns: Unknowns) -> tuple[bytes, bytes]:
    """Flags for the slow unknowns of the lower states, and for each state's strong lines at [tone, e, g]."""
    rates, is_lower = ion.pumping_rates, ion.widths == 0
    slow = (
        is_lower[unknowns.left] & is_lower[unknowns.right] & (np.abs(unknowns.diagonal(ion).imag) < ion.linewidth / 4)
    )
    return slow.tobytes(), ((rates > 0) & (rates >= _STRONG_LINE * rates.max(axis=(0, 1)))).tobytes()


@functools.lru_cache(maxsize=8)
def _with_lines(unknowns: Unknowns, slow: bytes, strong: bytes) -> Unknowns:
    states = unknowns.states
    tone, e, g = np.nonzero(np.frombuffer(strong, bool).reshape(-1, states, states))
    owner, line = np.nonzero(np.equal.outer(unknowns.left, g) & np.frombuffer(slow, bool)[:, None])
    photons = unknowns.photons[owner] + np.eye(unknowns.photons.shape[1], dtype=np.int64)[tone[line]]
    return unknowns | Unknowns.of(states, e[line] * states + unknowns.right[owner], photons)


def with_pumping_lines(ion: DrivenIon, unknowns: Unknowns) -> Unknowns:
    """With the optical coherences that pump each slow lower-state unknown, which would otherwise seem dark."""
    return _with_lines(unknowns, *_slow_and_strong(ion, unknowns))


@functools.lru_cache(maxsize=16)
def _every_population(states: int, tones: int) -> Unknowns:
    return populations(np.ones(states, bool), tones)


def populations_and_pumping_lines(ion: DrivenIon) -> Unknowns:
    """Every population, and the optical coherences that pump it."""
    return with_pumping_lines(ion, _every_population(len(ion.widths), len(ion.detunings)))


def _too_large(ion: DrivenIon) -> InputError:
    return InputError(
        f"These {len(ion.detunings)} tones on {len(ion.widths)} states need more unknowns than the limit of "
        f"{MAX_UNKNOWNS}. Use fewer or weaker tones, or move apart those of nearly one frequency."
    )


def _widened(ion: DrivenIon, kept: Unknowns, outer: Unknowns, effects: Floats, allowed: float, most: int) -> Unknowns:
    """With up to ``most`` of the neighbours whose ``effects`` are the largest, so as to leave out only ``allowed``."""
    new = np.flatnonzero(_largest(effects, allowed))
    new = new[np.argsort(-effects[:, new].max(axis=0), kind="stable")[:most]]
    return with_pumping_lines(ion, kept | outer.only(np.isin(np.arange(len(outer)), new)))


# One setup's unknowns are checked at rest, for its modes and in motion, mostly on the same set.
_recent_neighbourhood = functools.lru_cache(maxsize=2)(Neighbourhood)


def truncated(
    ion: DrivenIon, start: Unknowns, requirements: Requirements, tolerance: float = TOLERANCE, *, prune: bool = True
) -> Truncation:
    """``start``, and what else it takes to reach ``tolerance``."""
    kept = start
    for _ in range(_MOST_ROUNDS):
        size = len(kept)
        around = (_recent_neighbourhood if size < _SMALL else Neighbourhood)(ion, kept)
        if not len(around.outer):
            return Truncation(kept)
        effects = np.array(list(_effects(around, requirements)))
        allowed, outside = tolerance * float(np.interp(size, *_SIZE_FACTORS)), effects[:, size:]
        if (error := float(outside.sum(axis=1).max())) <= allowed:
            break
        # While the set is far from enough, the estimates are rough. So it takes only the best of them at a time.
        most = max(size // 2, 100)
        kept = _widened(ion, kept, around.outer, outside, allowed / 3, most)
        is_hopeless = size > MAX_UNKNOWNS / 4 and error > 300 * allowed and _largest(outside, allowed / 3).sum() >= most
        if len(kept) > MAX_UNKNOWNS or is_hopeless:
            raise _too_large(ion)
    else:
        raise _too_large(ion)
    if kept is not start and prune:
        # Unknowns were added on rough estimates, so some can be dropped again. The rest are checked afresh.
        needed = with_pumping_lines(ion, start | kept.only(_largest(effects[:, :size], allowed / 3)))
        if len(needed) <= 0.9 * size:
            return truncated(ion, needed, requirements, 2 * tolerance, prune=False)
    least = min(error / 10, allowed / 3)
    return Truncation(
        kept, error, functools.partial(_widened, ion, kept, around.outer, outside, least, max(size // 8, 100))
    )
