"""The light's force on one oscillating ion, by whichever engine suits it, on unknowns that hold in motion."""

import math

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.errors import InputError
from coolcore.base.linalg import kron_sum
from coolcore.cooling.choice import Light, coarse, doppler_probes, frame_of, on_log_grid
from coolcore.cooling.micromotion import MAX_SIZE, modulated, modulation_index, rf_order
from coolcore.cooling.rest import AtRest, rest_of, settled, widened
from coolcore.model.generator import MAX_DENSE, Generator
from coolcore.model.truncation import TOLERANCE, Beams, Probes, truncated
from coolcore.model.unknowns import Unknowns
from coolcore.solvers.amplitudes import FirstHarmonic
from coolcore.solvers.harmonics import TAIL, Drive, fourier_cutoff
from coolcore.solvers.imex import Equation
from coolcore.solvers.periodic import Periodic
from coolcore.solvers.shooting import Shooting

KRYLOV_INDEX = 6.0
"""The modulation index up to which one Krylov space costs less than shooting."""
_AGREEMENT = 5e-4
"""Between a set of unknowns and a wider one. For a large set it grows with the size, up to ten times."""
_LARGE = 500
_CHECK_SECONDS = 0.05


def equation_of(generator: Generator) -> Equation:
    readouts = np.vstack([generator.absorption, generator.excited])
    return Equation(generator.liouvillian, generator.photons, generator.partner, readouts)


def shooting_seconds(size: int, index: float, rf_ratio: float = 0.0, rf_index: float = 0.0) -> float:
    """For sixteen amplitudes at a modulation index, with Ω/ω and the rf's index. It is fitted to a profile."""
    steps, phases = 3 * index + 16 + rf_ratio * (6 + 2.5 * rf_index), 2 * fourier_cutoff(rf_index) + 1
    return 3e-8 * steps * phases * size * (120 + size / 2)


class Response:
    """force · Re x_1 / s at amplitudes s = ω√n. It keeps its work, so later amplitudes cost less."""

    def __init__(self, rest: AtRest, drive: Drive) -> None:
        self._rest, self._drive, generator = rest, drive, rest.generator
        indices = 2 * modulation_index(generator, drive.eta) / drive.omega
        self._index_per_s, self._rf_index_per_s = indices[len(indices) // 2], indices @ (drive.orders != 0)
        self._dense: Periodic | None = None
        self._space: FirstHarmonic | None = None
        self._reach = 0.0
        self._shooting: Shooting | None = None
        if rest.dense and not drive.rf and self._index_per_s:
            eta, (steady, resolvent) = drive.eta[0], vars(rest.dense).values()
            force = eta @ generator.absorption
            self._dense = Periodic(steady, resolvent.values, generator.dense_doppler(eta), force, drive.omega)

    def _extend_space(self, s: Floats, stretch: float) -> None:
        drive, generator = self._drive, self._rest.generator
        rf_index = float(modulation_index(generator, drive.excess) + self._rf_index_per_s * s.max())
        order = math.ceil(stretch * max(rf_order(generator, rf_index), len(drive.eta) // 2)) if drive.rf else 0
        cutoff = math.ceil(stretch * (fourier_cutoff(self._index_per_s * s.max()) + 4))
        self._space, self._reach = None, float(s.max())
        if (2 * order + 1) * cutoff * generator.size > MAX_SIZE:
            return
        rest = modulated(generator, drive.rf, drive.excess, order)
        sidebands = rest.harmonics.sidebands(len(drive.eta))
        speeds = drive.eta * (1 + drive.orders * drive.rf / drive.omega)[:, None]
        velocity = kron_sum(zip(sidebands, map(generator.doppler, speeds), strict=True))
        force = np.einsum("ph,pk->hk", sidebands[:, 0].conj(), drive.eta @ generator.absorption).ravel()
        self._space = FirstHarmonic(rest.deflated, rest.state.ravel(), velocity, force, drive.omega, s, cutoff)

    def _by_krylov(self, s: Floats) -> Floats:
        values = np.full(len(s), np.nan)
        for stretch in (1.0, 1.6):
            if stretch > 1 or s.max() > self._reach:
                self._extend_space(s, stretch)
            if self._space is None:
                break
            found, tail = self._space.at(s)
            values = np.where(tail <= 2 * TAIL, found, values)
            if not (np.isfinite(tail) & np.isnan(values)).any():
                break
        return values

    def by_shooting(self, s: Floats) -> Floats:
        if self._shooting is None:
            generator, drive = self._rest.generator, self._drive
            self._shooting = Shooting(equation_of(generator), drive, modulated(generator, drive.rf, drive.excess).at)
        # Below this amplitude the response is linear, and rounding would take over.
        least = 1e-3 * min(1.0, self._rest.relaxation / self._drive.omega + 0.03) / self._index_per_s
        return self._shooting.response(np.maximum(s, least))

    def at(self, s: Floats) -> Floats:
        """NaN where no affordable cut-off passes its check."""
        if not self._index_per_s:
            return np.zeros(len(s))
        if self._dense:
            return self._dense.response(s)
        values = np.full(len(s), np.nan)
        if (near := self._index_per_s * s <= 1.001 * KRYLOV_INDEX).any():
            values[near] = self._by_krylov(s[near])
        if (left := np.isnan(values)).any():
            values[left] = self.by_shooting(s[left])
        return values


def _motion_probes(eta: Beams, omega: float, s: float) -> Probes:
    return Probes(shifts=doppler_probes(2 * s * np.array(eta), omega), force=eta, at_rest=False)


@cached
def _agree(light: Light, narrow: Unknowns, wide: Unknowns, eta: Beams, omega: float, s: float) -> bool:
    """Whether two sets of unknowns give the same force at amplitudes up to ``s``."""
    drive, amplitudes = (
        Drive(omega, np.array([eta]), 0.0, np.zeros(len(eta))),
        s * np.array([0.2, 0.35, 0.5, 0.65, 0.8, 1.0]),
    )
    first, second = (Response(settled(light, Probes(), each), drive).at(amplitudes) for each in (narrow, wide))
    allowed = _AGREEMENT * min(max(len(narrow) / _LARGE, 1.0) ** 2, 10.0)
    return bool((np.abs(first - second) <= allowed * (np.abs(second) + np.abs(second).mean()) + 1e-12).all())


@cached
def _grown_in_motion(light: Light, probes: Probes, eta: Beams, omega: float, s: float) -> tuple[Unknowns, Unknowns]:
    """Grown for the Doppler shifts of this amplitude, and then until a wider set gives the same force: both sets."""
    rest = rest_of(light, probes)
    unknowns, index_per_s = rest.generator.basis.unknowns, 2 * modulation_index(rest.generator, np.array(eta)) / omega
    moving = _motion_probes(eta, omega, s)
    found = truncated(rest.ion, unknowns, moving, TOLERANCE)
    # At a small amplitude the check at rest holds.
    if not found.error or rest.dark or index_per_s * s < (KRYLOV_INDEX if len(found.unknowns) > _LARGE else 1):
        return found.unknowns, found.unknowns
    narrow, wide, both = found.unknowns, found.wider, Probes(((eta, omega),), moving.shifts, eta)
    # Narrow many-photon resonances hardly show in the estimates, so the wider set is much wider where that is cheap.
    for tightening in 10.0 ** np.arange(1, 5) * (10 if len(narrow) < _LARGE / 2 else 1):
        if len(narrow) < _LARGE or wide == narrow:
            wide = truncated(rest.ion, wide, both, TOLERANCE / tightening, prune=False).unknowns
        checked = s
        while (index := float(index_per_s * checked)) > KRYLOV_INDEX and shooting_seconds(
            len(wide), index
        ) > _CHECK_SECONDS:
            checked /= 2
        if wide == narrow or _agree(light, narrow, wide, eta, omega, checked):
            return narrow, wide
        narrow = wide
    raise InputError("The beat notes of these beams do not converge for so fast an ion. Ask for a lower n.")


def in_motion(rest: AtRest, eta: Floats, omega: float, s: float, *, generous: bool = False) -> AtRest:
    """The ion at rest again, on unknowns that hold up to the amplitude s = ω√n of a mode with this η [beam].

    The comparison with a wider set is made at the rounded setup, where a narrow resonance may lie elsewhere.
    So ``generous`` takes the wider set of a medium-sized model, for the amplitudes at which that is cheap.
    """
    largest = float(np.abs(eta).max())
    if rest.probes is None or rest.dark or not largest * s:
        return rest
    # One choice serves a factor of two in amplitude.
    omega, direction, unknowns = on_log_grid(omega, 2), coarse(eta / largest), rest.generator.basis.unknowns
    s = omega * 2.0 ** max(math.ceil(math.log2(s * largest / omega)), -2)
    probes = _motion_probes(direction, omega, s)
    if frame_of(rest.ion) and truncated(rest.ion, unknowns, probes, math.inf).error < TOLERANCE / 5:
        return rest
    narrow, wide = _grown_in_motion(rest.light.rounded(), rest.probes, direction, omega, s)
    return widened(rest, unknowns | (wide if generous and MAX_DENSE < len(narrow) < _LARGE / 2 else narrow), probes)
