"""The part of the Liouvillian that no slider changes: frame, basis, and one matrix for each parameter.

The density matrix is a real vector: populations first, then √2 Re ρ_ij and √2 Im ρ_ij for each
coherence that the light can build. The basis is orthonormal, so Tr[O ρ] is a dot product.
"""

import functools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.model.frame import photon_counts
from coolcore.model.levels import levels_of


@dataclass(frozen=True)
class Jump:
    """One decay operator, for a unit decay rate."""

    transition: str
    q: int
    operator: Floats


@dataclass(frozen=True)
class Structure:
    shared: ClassVar[bool] = True

    photons: Floats
    """[beam, state]"""
    jumps: tuple[Jump, ...]
    basis: Complexes
    """[unknown, state, state]: ρ = Σ x_k basis[k]."""
    populated: Ints
    """The states whose populations are the first unknowns."""
    trace: Floats
    excited: Floats
    """Dotted with x, the excited population."""
    ground_state: Floats
    """An even mixture over the lowest level: the ion before the light comes on."""
    emission: Floats
    """[transition, q + 1, unknown]: dotted with x, the photons emitted, for unit decay rates."""
    terms: Ints
    """The basis matrices that appear in the Hamiltonian."""
    commutators: Floats
    """[term, unknown, unknown]: −i[basis[term], ·]"""
    decays: Floats
    """[transition, unknown, unknown], for unit rates."""
    doppler: Floats
    """[beam, unknown, unknown]: −i[N_l, ·], with N_l the beam's photon count."""

    def coordinates(self, operator: Complexes | Floats) -> Complexes:
        """Tr[basis[k] O] for operators O in the last two axes. Real for Hermitian O."""
        return _coordinates(self.basis, operator)


def _coordinates(basis: Complexes, operator: Complexes | Floats) -> Complexes:
    flat = operator.reshape(*operator.shape[:-2], -1)
    return (flat.conj() @ basis.reshape(len(basis), -1).T).conj()


def _jumps(dipoles: dict[str, Floats], photons: Floats) -> tuple[Jump, ...]:
    """Decay operators, split where their parts would turn at different rates in this frame."""
    parts: dict[tuple[str, int, bytes], Floats] = {}
    for transition, dipole in dipoles.items():
        for q, e, g in np.argwhere(dipole):
            key = (transition, int(q) - 1, (photons[:, e] - photons[:, g]).astype(int).tobytes())
            parts.setdefault(key, np.zeros(dipole.shape[1:]))[g, e] = dipole[q, e, g]
    return tuple(Jump(transition, q, operator) for (transition, q, _), operator in parts.items())


def _reached(start: Flags, driven: Flags, jumps: list[Floats]) -> Flags:
    """The entries of ρ that the starting populations lead to."""
    coupled = driven.any(axis=0)
    coupled = coupled | coupled.T
    reached = np.diag(start)
    while True:
        grown = reached | coupled @ reached | reached @ coupled
        for jump in jumps:
            grown |= (jump != 0) @ reached @ (jump != 0).T
        if (grown == reached).all():
            return reached
        reached = grown


def _basis(reached: Flags) -> Complexes:
    entries = [(i, i, 1 + 0j) for i in np.flatnonzero(reached.diagonal())]
    entries += [(i, j, phase / 2**0.5) for i, j in np.argwhere(np.triu(reached, 1)) for phase in (1 + 0j, 1j)]
    basis = np.zeros((len(entries), *reached.shape), complex)
    for k, (i, j, value) in enumerate(entries):
        basis[k, i, j], basis[k, j, i] = value, np.conj(value)
    return basis


@functools.lru_cache(maxsize=64)
def structure_of(species: str, driven_bytes: bytes, decaying: tuple[str, ...]) -> Structure:
    """For the couplings [beam, e, g] that are driven, and the transitions that decay at all."""
    levels = levels_of(species)
    size = len(levels.states)
    driven = np.frombuffer(driven_bytes, bool).reshape(-1, size, size)
    photons = photon_counts(levels.states, driven)
    jumps = _jumps({name: levels.dipoles[name] for name in decaying}, photons)
    ground = np.array([state.level == levels.states[0].level for state in levels.states])
    reached = _reached(ground, driven, [jump.operator for jump in jumps])
    basis = _basis(reached)

    def matrix(images: Complexes) -> Floats:
        values = _coordinates(basis, images).real.T
        return np.where(np.abs(values) > 1e-14, values, 0.0)

    def commutator(operator: Complexes | Floats) -> Floats:
        return matrix(-1j * (operator @ basis - basis @ operator))

    def dissipator(c: Floats) -> Floats:
        return matrix(c @ basis @ c.T - (c.T @ c @ basis + basis @ c.T @ c) / 2)

    def populations(weights: Floats) -> Floats:
        return _coordinates(basis, np.diag(weights)).real.copy()

    in_hamiltonian = driven.any(axis=0) | np.eye(size, dtype=bool)
    terms = np.flatnonzero((basis * in_hamiltonian).any(axis=(1, 2)))
    return Structure(
        photons=photons,
        jumps=jumps,
        basis=basis,
        populated=np.flatnonzero(reached.diagonal()),
        trace=populations(np.ones(size)),
        excited=populations(levels.excited.astype(float)),
        ground_state=populations(ground / ground.sum()),
        emission=np.array([[populations((part**2).sum(axis=1)) for part in d] for d in levels.dipoles.values()]),
        terms=terms,
        commutators=np.array([commutator(basis[term]) for term in terms]),
        decays=np.array([sum(dissipator(j.operator) for j in jumps if j.transition == t) for t in decaying]),
        doppler=np.array([commutator(np.diag(counts)) for counts in photons]),
    )
