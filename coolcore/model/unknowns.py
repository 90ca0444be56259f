"""The unknowns ρ_ij,N of the master equation, and the terms that join them.

With ρ = Σ_N ρ_N e^{iN·θ}, where N has a whole number for each tone, and V_l half of tone l's coupling:

    dρ_N/dt = [L_atom + i N·δ − i Σ N_l k_l·v − noise] ρ_N − i Σ_l ([V_l, ρ_{N−e_l}] + [V_l†, ρ_{N+e_l}])

Tr ρ_N = 0 for N ≠ 0 is imposed by a term −Γ |0⟩⟨0| Tr ρ_N. It vanishes on the solution, and without
it the equation is singular wherever a beat is zero or a multiple of the mode's frequency.
"""

import functools
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from coolcore.base.arrays import Complexes, Flags, Ints
from coolcore.model.light import DrivenIon
from coolcore.setups.schema import MAX_TONES

LEAK = 1e-13
"""In units of Γ, a return to the initial state. It picks one steady state where there are several."""

# An unknown's key is i × states + j + N·_TONE_KEYS, wrapping round. Being linear in N, it gives a neighbour's
# key by one addition. Two of 10⁵ unknowns share a key with a probability under 10⁻⁹.
_TONE_KEYS = np.random.default_rng(0).integers(2**61, 2**63, MAX_TONES)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """A set of entries (i, j, N), sorted by key. Those in use hold the conjugate (j, i, −N) of each entry."""

    states: int
    keys: Ints
    pairs: Ints
    """i × states + j"""
    photons: Ints
    """[unknown, tone]: N"""

    @classmethod
    def of(cls, states: int, pairs: Ints, photons: Ints) -> "Unknowns":
        """These entries and their conjugates."""
        pairs = np.concatenate([pairs, pairs % states * states + pairs // states])
        photons = np.concatenate([photons, -photons])
        keys, first = np.unique(pairs + photons @ _TONE_KEYS[: photons.shape[1]], return_index=True)
        return cls(states, keys, pairs[first], photons[first])

    def __len__(self) -> int:
        return len(self.keys)

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        return hash(self.keys.tobytes())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Unknowns) or (self.states, self.photons.shape) != (other.states, other.photons.shape):
            return False
        return self is other or np.array_equal(self.keys, other.keys)

    @functools.cached_property
    def left(self) -> Ints:
        """i"""
        return self.pairs // self.states

    @functools.cached_property
    def right(self) -> Ints:
        """j"""
        return self.pairs % self.states

    @functools.cached_property
    def is_population(self) -> Flags:
        """i = j and N = 0"""
        return (self.left == self.right) & (self.keys == self.pairs)

    def find(self, keys: Ints) -> Ints:
        """Where these keys are, or −1."""
        at = np.minimum(np.searchsorted(self.keys, keys), len(self) - 1)
        return np.where(self.keys[at] == keys, at, -1)

    def conjugates(self) -> Ints:
        return self.find(self.right * self.states + self.left - (self.keys - self.pairs))

    def only(self, chosen: Flags) -> "Unknowns":
        return Unknowns.of(self.states, self.pairs[chosen], self.photons[chosen])

    def __or__(self, other: "Unknowns") -> "Unknowns":
        larger, smaller = (self, other) if len(self) >= len(other) else (other, self)
        if other is self or (larger.find(smaller.keys) >= 0).all():
            return larger
        return Unknowns.of(self.states, np.append(self.pairs, other.pairs), np.vstack([self.photons, other.photons]))

    def diagonal(self, ion: DrivenIon) -> Complexes:
        """The diagonal of L₀, without the trace's term."""
        return ion.free_rates(self.left, self.right, self.photons)


class Kind(IntEnum):
    LEFT = 0
    """V or V† times ρ"""
    RIGHT = 1
    DECAY = 2
    TRACE = 3


@dataclass(frozen=True, eq=False)
class Terms:
    """Every term off the diagonal, from the pair ``source`` at any N to the pair ``target`` at N + sign × e_tone.

    They depend only on which couplings are not zero. A term's value is the product of two amplitudes.
    """

    shared: ClassVar[bool] = True

    states: int
    source: Ints
    target: Ints
    tone: Ints
    sign: Ints
    kind: Ints
    factors: Ints
    """[2, term]: positions among the amplitudes."""
    driven: Ints
    """The flat positions of the couplings that are not zero."""
    decaying: Ints

    def values(self, ion: DrivenIon) -> Complexes:
        half = ion.couplings.ravel()[self.driven] / 2
        amplitudes = np.concatenate(
            [[-1j, 1j, 1, -ion.linewidth], half, half.conj(), ion.decay.jumps.ravel()[self.decaying]]
        )
        return amplitudes[self.factors[0]] * amplitudes[self.factors[1]]

    @property
    def jump(self) -> Ints:
        """3 × transition + q + 1 of each term of decay. For other terms it means nothing."""
        return self.decaying[np.maximum(self.factors[0] - 4 - 2 * len(self.driven), 0)] // self.states**2

    @functools.cached_property
    def _key_steps(self) -> Ints:
        return self.target - self.source + self.sign * _TONE_KEYS[self.tone]

    @functools.cached_property
    def _by_end(self) -> list[tuple[Ints, Ints]]:
        orders = [np.argsort(end, kind="stable") for end in (self.source, self.target)]
        return [
            (order, np.searchsorted(end[order], np.arange(self.states**2 + 1)))
            for order, end in zip(orders, (self.source, self.target), strict=True)
        ]

    def around(self, unknowns: Unknowns, *, inward: bool = False) -> tuple[Ints, Ints, Ints]:
        """For each term out of (or into) one of these unknowns: that unknown, the term, and the other end's key."""
        order, starts = self._by_end[inward]
        first = starts[unknowns.pairs]
        counts = starts[unknowns.pairs + 1] - first
        owner = np.repeat(np.arange(len(unknowns)), counts)
        term = order[np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]]
        wanted = (self.kind[term] != Kind.TRACE) | ~unknowns.is_population[owner]
        owner, term = owner[wanted], term[wanted]
        return owner, term, unknowns.keys[owner] + self._key_steps[term] * (-1 if inward else 1)

    def targets(self, unknowns: Unknowns, owner: Ints, term: Ints) -> Unknowns:
        """The unknowns that these terms lead to."""
        photons = unknowns.photons[owner]
        photons[np.arange(len(term)), self.tone[term]] += self.sign[term]
        return Unknowns.of(self.states, self.target[term], photons)


@functools.lru_cache(maxsize=32)
def _terms(states: int, driven_bytes: bytes, decaying_bytes: bytes) -> Terms:
    driven, decaying = (np.flatnonzero(np.frombuffer(flags, bool)) for flags in (driven_bytes, decaying_bytes))
    other, rows = np.arange(states)[:, None], []

    def add(*columns: Ints | int) -> None:
        rows.append(np.reshape(np.broadcast_arrays(*columns), (len(columns), -1)))

    tone, e, g = driven // states**2, driven // states % states, driven % states
    for sign, to, start, amplitude in ((1, e, g, 4), (-1, g, e, 4 + len(driven))):
        amplitudes = amplitude + np.arange(len(driven))
        add(start * states + other, to * states + other, tone, sign, Kind.LEFT, 0, amplitudes)
        add(other * states + to, other * states + start, tone, sign, Kind.RIGHT, 1, amplitudes)
    jump, e, g = decaying // states**2, decaying // states % states, decaying % states
    one, two = np.nonzero(jump[:, None] == jump)
    first = 4 + 2 * len(driven)
    add(e[one] * states + e[two], g[one] * states + g[two], 0, 0, Kind.DECAY, first + one, first + two)
    add(other * (states + 1), 0, 0, 0, Kind.TRACE, 2, 3)
    table = np.hstack(rows).astype(np.int64)
    return Terms(states, table[0], table[1], table[2], table[3], table[4], table[5:], driven, decaying)


@functools.lru_cache(maxsize=4)
def terms_of(ion: DrivenIon) -> Terms:
    return _terms(len(ion.widths), (ion.couplings != 0).tobytes(), ion.decay.pattern)


def populations(chosen: Flags, tones: int) -> Unknowns:
    pairs = np.flatnonzero(chosen) * (len(chosen) + 1)
    return Unknowns.of(len(chosen), pairs, np.zeros((len(pairs), tones), np.int64))


@functools.lru_cache(maxsize=256)
def static_frame(terms: Terms, ground_states: int, tones: int, most: int) -> tuple[Unknowns, bool] | None:
    """The unknowns of a rotating frame in which the Hamiltonian is static, and whether they are exact.

    They are not if decay feeds a coherence that oscillates in that frame.
    None if there is no such frame of ``most`` unknowns.
    """
    found = populations(np.arange(terms.states) < ground_states, tones)
    while len(found) <= most:
        owner, term, keys = terms.around(found)
        outside = found.find(keys) < 0
        new = outside & (terms.kind[term] != Kind.DECAY)
        if not new.any():
            new = outside & ~np.isin(terms.target[term], found.pairs)
        if not new.any():
            return found, not outside.any()
        found |= terms.targets(found, owner[new], term[new])
    return None
