"""A crystal's normal modes with their low-energy cooling, and the band that they sit on."""

import bisect
import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.results import Result, result
from coolcore.cooling.ion.resonances import nearest_lambda
from coolcore.cooling.ion.rest import PER_MS, AtRest, at_rest
from coolcore.cooling.single_mode.lamb_dicke import floor_holds, lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import SingleMode, index_per_root_n
from coolcore.model.motion import Motion, all_modes, leading_sign, selected_mode
from coolcore.model.trap.groups import mode_groups
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import MAX_MHZ, MIN_MHZ, Crystal, Setup

_FEW_MODES, _MOST_IONS = 12, 40
_HIGHEST_INDEX = 20.0
"""Where W(n) is slow to solve, a steady state at a higher modulation index is doubted without being tried."""


@result
class Modes(Result):
    """What needs beams is None for a bare crystal, and what needs a crystal or an rf drive is None without one."""

    columns = ("mode", "frequency_mhz", "effective_eta", "lamb_dicke_rate_per_ms", "steady_state_n")
    unprinted = ("pattern", "eta", "positions_um", "vectors", "micromotion_nm")

    mode: tuple[str, ...]
    frequency_mhz: Floats
    pattern: Floats
    """[mode, ion]: the unit eigenvectors, in mass-weighted coordinates. Where a mode spans several axes, it is the
    length of each ion's entry in ``vectors``, with the sign of its first component."""
    eta: Floats | None = None
    """[mode, coolant ion, beam], signed."""
    effective_eta: Floats | None = None
    """The two-photon η of the nearest dark resonance (or else the largest beam's), in quadrature over the coolants."""
    lamb_dicke_rate_per_ms: Floats | None = None
    steady_state_n: tuple[float | None, ...] | None = None
    shape: str | None = None
    """chain, zigzag, planar or three-dimensional"""
    positions_um: Floats | None = None
    """[ion, axis]"""
    vectors: Floats | None = None
    """[mode, ion, axis]: the unit eigenvectors in three dimensions, mass-weighted and without micromotion."""
    mathieu_a: Floats | None = None
    """[axis], of the ``trap_ion``."""
    mathieu_q: Floats | None = None
    micromotion_nm: Floats | None = None
    """[ion, axis]: the amplitude at rest, which is the excess micromotion plus the ion's own −(q/2) r."""
    modulation_index: dict[str, float] | None = None
    """By beam: |k · micromotion|, at the coolant ion where that is largest."""

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The names of the modes in ``all``, ``radial``, ``axial`` and each family, such as ``x`` or ``yz``."""
        return mode_groups(self.mode, self.vectors)

    def _tables(self, most_rows: int | None) -> tuple[list[list[str]], list[list[str]]]:
        table, figures = super()._tables(most_rows)
        return table, [row for row in figures if getattr(self, row[0], True) is not None]


@result
class CoolingBand(Result):
    """The Lamb-Dicke figures that the selected mode would have at other frequencies, with its η held fixed."""

    columns = ("frequency_mhz", "rate_per_ms", "steady_state_n")

    frequency_mhz: Floats
    rate_per_ms: Floats
    steady_state_n: tuple[float | None, ...]
    effective_eta: float


def effective_eta(setup: Setup, motion: Motion) -> Floats:
    pair = nearest_lambda(setup)
    if pair is None:
        return np.asarray(np.linalg.norm(motion.eta, axis=1).max(axis=1))
    return np.asarray(np.linalg.norm(motion.eta[:, :, pair.beams[0]] - motion.eta[:, :, pair.beams[1]], axis=1))


def degeneracy_warnings(motion: Motion, rate_per_ms: Floats) -> list[str]:
    """Modes closer together than their damping are cooled as combinations, of which one may stay hot."""
    damping = np.abs(rate_per_ms) / PER_MS
    close = np.abs(motion.omega[:, None] - motion.omega) < np.sqrt(np.outer(damping, damping))
    np.fill_diagonal(close, False)
    # Modes that the beams see on different ions, or in orthogonal patterns, do not mix.
    seen = motion.eta.reshape(len(close), -1)
    overlap = seen @ seen.T
    close &= overlap**2 > 0.01 * np.outer(overlap.diagonal(), overlap.diagonal())
    if not close.any():
        return []
    return [
        f"The frequencies of {motion.describe(close.sum(axis=1) > 0)} are degenerate to within their cooling rates. "
        "The rates given are averages over phase: a combination of such modes that the beams do not see stays hot."
    ]


def _holds_at(rest: AtRest, motion: Motion, n: float, rate_per_ms: float) -> bool:
    """Whether one mode still has about its Lamb-Dicke rate at n. Of many ions, a typical one decides."""
    mode = SingleMode(rest, motion)
    if len(motion.excess) > (_MOST_IONS if mode.is_quick else 1):
        weights = (motion.eta[0] ** 2).sum(axis=1)
        ion = [int(np.abs(weights - np.average(weights, weights=weights)).argmin())]
        eta, displacement = motion.floquet_eta[:, ion], motion.displacement[:, ion]
        mode = SingleMode(rest, replace(motion, floquet_eta=eta, displacement=displacement, excess=motion.excess[ion]))
        return floor_holds(*mode.rate_per_ms(np.array([1e-4 * n, n])))
    return floor_holds(rate_per_ms, mode.rate_per_ms(np.array([n]))[0])


def _beyond_lamb_dicke(setup: Setup, motion: Motion, rates: Floats, steady: tuple[float | None, ...]) -> list[str]:
    """Each mode is tried, unless that is slow. Then the Doppler shift at which W has fallen is found by bisection."""
    rest, n = at_rest(setup), np.array([each or 0.0 for each in steady])
    index = index_per_root_n(rest, motion) * np.sqrt(n)
    quick = rest.dense is not None and not motion.rf
    off = index > _HIGHEST_INDEX * (5 if quick else 1)
    worth_trying = ~off & (n > 0 if len(n) <= _FEW_MODES else (n > 3) & (index > 0.5))
    doubtful = [i for i in np.argsort(index * motion.omega).tolist() if worth_trying[i]]

    def fails(i: int) -> bool:
        return not _holds_at(rest, motion.only(i), float(n[i]), float(rates[i]))

    each = quick or len(doubtful) <= 3
    off[list(filter(fails, doubtful)) if each else doubtful[bisect.bisect(doubtful, False, key=fails) :]] = True
    text = "The steady-state n of {} lies beyond the Lamb-Dicke regime, so it is not reliable."
    return [text.format(motion.describe(off))] if off.any() else []


def _of_crystal(crystal: Crystal) -> Modes:
    found = normal_modes(crystal)
    return Modes(
        mode=found.names,
        frequency_mhz=found.frequency_mhz,
        pattern=leading_sign(found.vectors) * np.linalg.norm(found.vectors, axis=2) + 0.0,
        shape=found.shape,
        positions_um=found.positions_um,
        vectors=found.vectors,
        mathieu_a=found.mathieu_a,
        mathieu_q=found.mathieu_q,
        micromotion_nm=found.micromotion_nm if crystal.rf_mhz else None,
        warnings=found.warnings,
    )


def modes(setup: Setup | Crystal) -> Modes:
    """A crystal's shape and normal modes, with each mode's η, Lamb-Dicke rate and steady-state n.

    Parameters
    ----------
    setup
        A ``Setup``, or a bare ``Crystal`` for the shape and the modes alone.

    Returns
    -------
    Modes
        Listed by the axes that they span (x, y, z, xy, xz, yz, xyz), and then by rising frequency.

    Examples
    --------
    >>> import coolcore
    >>> trap = {"x": 2.0, "y": 1.3, "z": 1.0}
    >>> found = coolcore.modes(coolcore.Crystal(ions="3x40Ca+", trap_ion="40Ca+", trap_mhz=trap))
    >>> found.shape, found.mode[3:6]
    ('zigzag', ('y1', 'z1', 'yz1'))
    """
    if isinstance(setup, Crystal):
        return _of_crystal(setup)
    motion = all_modes(setup)
    lamb_dicke_rates = lamb_dicke(setup, motion)
    steady = tuple(map(lamb_dicke_rates.steady_state_n, range(len(motion.names))))
    indices = {beam.name: float(np.abs(each).max()) for beam, each in zip(setup.beams, motion.excess.T, strict=True)}
    bare = (
        _of_crystal(setup.crystal)
        if setup.crystal
        else Modes(mode=motion.names, frequency_mhz=motion.omega / math.tau, pattern=np.ones((1, 1)))
    )
    return replace(
        bare,
        eta=motion.eta.copy(),
        effective_eta=effective_eta(setup, motion),
        lamb_dicke_rate_per_ms=lamb_dicke_rates.rate_per_ms,
        steady_state_n=steady,
        modulation_index=indices if motion.rf else None,
        warnings=(
            *mode_warnings(setup, motion, lamb_dicke_rates),
            *bare.warnings,
            *degeneracy_warnings(motion, lamb_dicke_rates.rate_per_ms),
            *_beyond_lamb_dicke(setup, motion, lamb_dicke_rates.rate_per_ms, steady),
        ),
    )


def cooling_band(setup: Setup, frequencies_mhz: ArrayLike | None = None) -> CoolingBand:
    """The Lamb-Dicke rate against mode frequency. Its peak is the bright resonance."""
    mode = selected_mode(setup)
    if frequencies_mhz is None:
        top = max(1.4 * all_modes(setup).omega.max(), 2 * mode.omega[0]) / math.tau
        frequencies_mhz = np.linspace(top / 300, top, 300)
    frequencies = checked_list("frequencies_mhz", frequencies_mhz, MIN_MHZ, MAX_MHZ)
    count = len(frequencies)
    lamb_dicke_rates = lamb_dicke(setup, mode.at_frequencies(math.tau * frequencies))
    return CoolingBand(
        frequency_mhz=frequencies,
        rate_per_ms=lamb_dicke_rates.rate_per_ms,
        steady_state_n=tuple(map(lamb_dicke_rates.steady_state_n, range(count))),
        effective_eta=float(effective_eta(setup, mode)[0]),
        warnings=at_rest(setup).warnings,
    )
