"""A crystal's normal modes with their low-energy cooling, and the band that they sit on."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.results import Result, result
from coolcore.cooling.lamb_dicke import floor_holds, lamb_dicke, mode_warnings
from coolcore.cooling.resonances import nearest_lambda
from coolcore.cooling.rest import PER_MS, at_rest
from coolcore.cooling.single_mode import SingleMode
from coolcore.model.motion import Motion, all_modes, leading_sign, selected_mode
from coolcore.model.trap.modes import normal_modes
from coolcore.setups.schema import MAX_MHZ, MIN_MHZ, Crystal, Setup


@result
class Modes(Result):
    """The figures that need beams are None for a bare crystal."""

    columns = ("mode", "frequency_mhz", "effective_eta", "lamb_dicke_rate_per_ms", "steady_state_n")
    unprinted = ("pattern", "eta")

    mode: tuple[str, ...]
    frequency_mhz: Floats
    pattern: Floats
    """[mode, ion]: the unit eigenvectors, in mass-weighted coordinates."""
    eta: Floats | None = None
    """[mode, coolant ion, beam], signed."""
    effective_eta: Floats | None = None
    """The two-photon η of the nearest dark resonance (or else the largest beam's), in quadrature over the coolants."""
    lamb_dicke_rate_per_ms: Floats | None = None
    steady_state_n: tuple[float | None, ...] | None = None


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


def _beyond_lamb_dicke(setup: Setup, motion: Motion, rates: Floats, steady: tuple[float | None, ...]) -> list[str]:
    off = np.zeros(len(steady), bool)
    for index, n in enumerate(steady):
        if n and (n > 3 or len(steady) <= 12):
            mode = SingleMode(at_rest(setup), motion.only(index))
            off[index] = mode.index_per_root_n**2 * n > 400 or not floor_holds(
                rates[index], mode.rate_per_ms(np.array([n]))[0]
            )
    text = "The steady-state n of {} lies beyond the Lamb-Dicke regime, so it is not reliable."
    return [text.format(motion.describe(off))] if off.any() else []


def _pattern(crystal: Crystal) -> Floats:
    vectors = normal_modes(crystal).vectors
    return np.asarray(leading_sign(vectors) * np.linalg.norm(vectors, axis=2) + 0.0)


def modes(setup: Setup | Crystal) -> Modes:
    """Each normal mode's frequency and pattern, with its η, Lamb-Dicke rate and steady-state n."""
    if isinstance(setup, Crystal):
        found = normal_modes(setup)
        return Modes(
            mode=found.names, frequency_mhz=found.frequency_mhz, pattern=_pattern(setup), warnings=found.warnings
        )
    motion = all_modes(setup)
    low = lamb_dicke(setup, motion)
    steady = tuple(map(low.steady_state_n, range(len(motion.names))))
    return Modes(
        mode=motion.names,
        frequency_mhz=motion.omega / math.tau,
        pattern=_pattern(setup.crystal) if setup.crystal else np.ones((1, 1)),
        eta=motion.eta.copy(),
        effective_eta=effective_eta(setup, motion),
        lamb_dicke_rate_per_ms=low.rate_per_ms,
        steady_state_n=steady,
        warnings=(
            *mode_warnings(setup, motion, low),
            *degeneracy_warnings(motion, low.rate_per_ms),
            *_beyond_lamb_dicke(setup, motion, low.rate_per_ms, steady),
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
    low = lamb_dicke(setup, mode.at_frequencies(math.tau * frequencies))
    return CoolingBand(
        frequency_mhz=frequencies,
        rate_per_ms=low.rate_per_ms,
        steady_state_n=tuple(map(low.steady_state_n, range(count))),
        effective_eta=float(effective_eta(setup, mode)[0]),
        warnings=at_rest(setup).warnings,
    )
