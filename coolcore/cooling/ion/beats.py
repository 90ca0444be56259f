"""Warnings for beat notes whose phase matters, since every result is an average over the tones' phases."""

import math

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.cache import cached
from coolcore.base.linalg import Sparse, sparse_lu
from coolcore.cooling.ion.choice import Light
from coolcore.cooling.ion.correlations import NEAR_BEAT, beat_sectors
from coolcore.cooling.ion.rest import PER_MS, AtRest, rest_of
from coolcore.model.generator import Generator
from coolcore.model.motion import Motion
from coolcore.model.truncation import PerBeam, Requirements, truncated
from coolcore.model.unknowns import Kind, terms_of
from coolcore.solvers.shifted import solve_along

_NOTICEABLE = 0.02
"""The range of W over the phases, as a share of its mean, from which it is reported."""
_MOST_UNKNOWNS = 400
_PHASES = 256


def _absorption_by_beat(generator: Generator, eta: Floats) -> tuple[Ints, Complexes]:
    """The N of each beat in the force, and the rows that read the force's part at that beat off x."""
    terms, unknowns = terms_of(generator.ion), generator.basis.unknowns
    owner, term, _ = terms.around(unknowns)
    traced = (terms.kind[term] == Kind.LEFT) & (terms.target[term] % (terms.states + 1) == 0)
    owner, term = owner[traced], term[traced]
    photons = (
        unknowns.photons[owner]
        + terms.sign[term, None] * np.eye(len(generator.ion.detunings), dtype=int)[terms.tone[term]]
    )
    beats, which = np.unique(photons, axis=0, return_inverse=True)
    values = terms.values(generator.ion)[term] * terms.sign[term] * eta[generator.ion.beam_of[terms.tone[term]]]
    gather = Sparse((values, (which.ravel(), np.arange(len(term)))), shape=(len(beats), len(term)))
    return beats, (gather @ generator.reading(owner)).toarray()


@cached
def _rate_range(
    light: Light, requirements: Requirements, eta: PerBeam, omega: float, slower_than: float
) -> tuple[float, float]:
    """The least and the largest Lamb-Dicke rate over the phases of the slow beats, as shares of their mean."""
    rest = rest_of(light, requirements)
    unknowns = rest.generator.basis.unknowns
    if len(unknowns) < _MOST_UNKNOWNS:
        # A part of size ε at a fixed phase changes the mean by about ε², so it takes a finer tolerance to keep it.
        unknowns = truncated(rest.ion, unknowns, requirements, 1e-4, prune=False).unknowns
    generator = Generator(rest.ion, unknowns)
    beats, forces = _absorption_by_beat(generator, np.array(eta))
    slow = np.abs(rest.ion.beat_rates(beats)) < slower_than
    source = np.array(eta) @ generator.doppler_terms(sparse_lu(generator.deflated).solve(generator.source))
    slope = Sparse(-1j * sparse.eye_array(generator.size))
    # The response to e^{−iωt} is the conjugate one, and each beat's part needs both.
    up, down = solve_along(Sparse(-generator.deflated), slope, source[None], forces[slow], np.array([omega, -omega]))[
        :, 0
    ]
    phases = np.random.default_rng(0).uniform(0, math.tau, (_PHASES, beats.shape[1]))
    rates = (np.exp(1j * phases @ beats[slow].T) @ (up + down)).real / (up + down)[~beats[slow].any(axis=1)].real.sum()
    return float(rates.min()), float(rates.max())


def beat_warnings(rest: AtRest, motion: Motion, rate_per_ms: Floats) -> list[str]:
    """For beat notes that are slower than the cooling, or resonant with a mode."""
    if rest.requirements is None:
        return []
    ion, unknowns, warnings = rest.ion, rest.generator.basis.unknowns, []
    within_level = ion.levels.same_level[unknowns.left, unknowns.right] & unknowns.photons.any(axis=1)
    slowest = np.abs(ion.beat_rates(unknowns.photons[within_level])).min(initial=np.inf)
    if (slow := np.abs(rate_per_ms) > PER_MS * slowest).any():
        index = int(np.abs(rate_per_ms).argmax())
        eta, rate = motion.strongest_eta(index), float(rate_per_ms[index])
        shares = _rate_range(
            rest.light, rest.requirements, tuple(eta.tolist()), float(motion.omega[index]), abs(rate) / PER_MS
        )
        if shares[1] - shares[0] > _NOTICEABLE:
            low, high = sorted(rate * share for share in shares)
            warnings.append(
                f"Tones beat more slowly than {motion.describe(slow)} {'is' if slow.sum() == 1 else 'are'} cooled, so "
                f"their relative phase matters. The results are averages over it: the Lamb-Dicke rate of "
                f"{motion.describe(np.arange(len(slow)) == index)} runs from {low:.3g} to {high:.3g} /ms "
                "with the phase."
            )
    beats = ion.beat_rates(unknowns.photons[beat_sectors(rest.generator)])
    resonant = (np.abs(1j * motion.omega[:, None] - beats) < NEAR_BEAT * motion.omega[:, None]).any(axis=1)
    if (resonant := resonant & motion.coupled).any():
        warnings.append(
            f"A beat note between tones is resonant with {motion.describe(resonant)}. Its force drives the motion "
            "coherently, which the heating and the steady-state n leave out."
        )
    return warnings
