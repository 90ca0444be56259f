"""The response and the noise of the light's force on an ion at rest, for each pair of beams.

With F_l the operator of beam l's absorption and R = (iω − L₀)⁻¹, they are Tr[F_l R D_m ρ] and Tr[F_l R δF_m ρ].
In an rf trap, each of l and m also carries a factor e^{ipΩt}, and R acts on the rf's harmonics.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.linalg import Sparse
from coolcore.cooling.ion.micromotion import MicromotionState
from coolcore.cooling.ion.rest import AtRest
from coolcore.model.generator import Generator
from coolcore.solvers.shifted import solve_along

NEAR_BEAT = 1e-2
"""Within this share of a mode's frequency, a beat note drives the mode coherently."""


@dataclass(frozen=True)
class Correlations:
    """Each is at [mode, (p, l), (p, m)]."""

    response: Complexes
    noise: Complexes


def beat_sectors(generator: Generator) -> Ints:
    """The unknowns ρ_00,N for N ≠ 0, through which Tr ρ_N = 0 is imposed."""
    unknowns = generator.basis.unknowns
    return np.flatnonzero((unknowns.pairs == 0) & ~unknowns.is_population)


def dense_correlations(rest: AtRest, omega: Floats) -> Correlations:
    """The fast path, for a small static frame without rf."""
    assert rest.dense
    generator, state = rest.generator, rest.state
    force_noise = generator.force_terms(state) - np.outer(generator.absorption @ state, state)
    found = rest.dense.resolvent.between(
        generator.absorption, omega, np.vstack([generator.doppler_terms(state), force_noise]).T
    )
    return Correlations(found[:, :, : len(force_noise)], found[:, :, len(force_noise) :])


def _trace_responses(
    generator: Generator, rest: MicromotionState, excess: Floats, omega: Floats, force_noise: Complexes
) -> Complexes:
    """Tr of R δF ρ in each beat sector, at [mode, sector × harmonic, source].

    Unlike ρ, δF ρ has a trace where N ≠ 0. That only rotates at the beat and diffuses, so it is solved for on its own.
    """
    unknowns, ion, harmonics = generator.basis.unknowns, generator.ion, rest.harmonics
    anchors, diagonal = beat_sectors(generator), np.flatnonzero(unknowns.left == unknowns.right)
    members = (unknowns.keys - unknowns.pairs)[diagonal] == unknowns.keys[anchors, None]
    traces = np.einsum(
        "nk,shk->nhs", Sparse(members.astype(float)) @ generator.reading(diagonal).toarray(), force_noise
    )
    photons = unknowns.photons[anchors]
    offsets = 1j * omega[:, None] - ion.beat_rates(photons)
    least = NEAR_BEAT * omega[:, None]
    offsets = np.where(np.abs(offsets) < least, offsets.real + 1j * least, offsets)
    velocity = harmonics.times(-harmonics.omega * np.sin(harmonics.phases))
    rates = harmonics.derivative + 1j * (excess @ ion.by_beam(photons))[:, None, None] * velocity
    solved = np.linalg.solve(offsets[:, :, None, None] * np.eye(len(harmonics)) + rates, traces[None])
    return np.asarray(solved.reshape(len(omega), -1, len(force_noise)))


def sparse_correlations(
    generator: Generator, rest: MicromotionState, excess: Floats, omega: Floats, eta: Floats
) -> Correlations:
    """Valid between any two rows of ``eta`` [row, p, beam]. The fewer directions those span, the less it costs."""
    harmonics, size = rest.harmonics, generator.size
    sidebands, states = harmonics.sidebands(eta.shape[1]), rest.at(harmonics.phases)
    force_noise = np.array([generator.force_terms(x) - np.outer(generator.absorption @ x, x) for x in states])
    force_noise = np.einsum("th,tbk->hbk", harmonics.samples / len(states), force_noise)
    doppler, force_noise = (
        np.einsum("phg,gbk->pbhk", sidebands, each).reshape(-1, len(harmonics), size)
        for each in (generator.doppler_terms(rest.state), force_noise)
    )
    forces = np.einsum("ph,bk->pbhk", sidebands[:, 0].conj(), generator.absorption).reshape(len(doppler), -1)
    rows = eta.reshape(len(eta), -1)
    _, spread, directions = np.linalg.svd(
        rows / np.maximum(np.abs(rows).max(axis=1), 1e-300)[:, None], full_matrices=False
    )
    directions = directions[spread >= 1e-6 * spread[0]]

    anchors = generator.reading(beat_sectors(generator)).conj().toarray()
    anchors = np.einsum("nk,hg->nhgk", anchors, np.eye(len(harmonics))).reshape(-1, forces.shape[1])
    sources = np.vstack([doppler.reshape(len(doppler), -1), force_noise.reshape(len(force_noise), -1), anchors])
    slope = Sparse(-1j * sparse.eye_array(forces.shape[1]))
    found = directions.T @ solve_along(Sparse(-rest.deflated.T), slope, directions @ forces, sources, omega)
    response, noise, through_traces = np.split(found, [len(doppler), 2 * len(doppler)], axis=2)
    if len(anchors):
        noise = noise + generator.ion.linewidth * through_traces @ _trace_responses(
            generator, rest, excess, omega, force_noise
        )
    return Correlations(response, noise)
