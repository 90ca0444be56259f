"""The ion's internal dynamics as one real linear equation: dx/dt = (L₀ + Σ_l (k_l·v) D_l) x. Rates are in rad/µs.

It is the master equation of the paper's Section II, extended to any level scheme and any beams.
x holds the populations, and then √2 Re and √2 Im of one of each two conjugate unknowns. D_l, for beam l,
rotates each such pair at the rate N_l. Nothing that uses this needs to know of nuclei, sidebands or beat notes.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats, Ints
from coolcore.base.cache import cached
from coolcore.base.linalg import Sparse, Triplets
from coolcore.model.light import DrivenIon
from coolcore.model.unknowns import LEAK, Kind, Terms, Unknowns, terms_of

MAX_DENSE = 100
"""Up to this many unknowns, dense matrices are the quicker."""


@dataclass(frozen=True)
class _Entries:
    """Matrix entries that are each a fixed weight times one of a list of values."""

    rows: Ints
    columns: Ints
    picks: Ints
    weights: Complexes

    def of(self, values: Complexes) -> Complexes:
        return self.weights * values[self.picks]


@dataclass(frozen=True)
class Basis:
    """The part of the equation that no numerical value changes. Unknown k is Σ_a weights[k, a] x[slots[k, a]]."""

    unknowns: Unknowns
    slots: Ints
    weights: Complexes
    populated: Ints
    """The states whose populations come first in x."""
    photons: Floats
    """[beam, entry of x]: row i of D_l has this in column partner[i]."""
    partner: Ints
    liouvillian: _Entries
    """From the terms' values, followed by the diagonal."""
    forces: _Entries
    """x → F_l x, with beam l's rows after those of the beams before it."""
    absorption: _Entries

    @functools.cached_property
    def leading_photons(self) -> Floats:
        """The distinct columns of ``photons``. Beyond a static frame, those of more than two are weak and left out."""
        is_static = len(np.unique(self.unknowns.pairs)) == len(self.unknowns)
        return np.unique(self.photons[:, is_static | (np.abs(self.photons).sum(axis=0) <= 2)], axis=1)

    @functools.cached_property
    def doppler(self) -> Floats:
        """D_l at [beam, row, column]."""
        return self.photons[:, :, None] * np.eye(len(self.partner))[self.partner]


def _entries(slots: Ints, weights: Complexes, target: Ints, source: Ints, picks: Ints, scale: Floats) -> _Entries:
    """Entries between complex unknowns, as entries between the slots of x."""
    products = scale[:, None, None] * weights[target, :, None].conj() * weights[source, None]
    link, row, column = np.nonzero(products)
    return _Entries(slots[target[link], row], slots[source[link], column], picks[link], products[link, row, column])


@cached
def _basis(terms: Terms, unknowns: Unknowns, beam_of: tuple[int, ...]) -> Basis:
    size, twin, held = len(unknowns), unknowns.conjugates(), np.flatnonzero(unknowns.is_population)
    first = np.flatnonzero(np.arange(size) < twin)
    first = first[np.argsort(unknowns.pairs[first], kind="stable")]
    slots, weights = np.zeros((size, 2), np.int64), np.zeros((size, 2), complex)
    slots[held], weights[held, 0] = np.arange(len(held))[:, None], 1.0
    slots[first] = slots[twin[first]] = np.arange(len(held), size).reshape(-1, 2)
    weights[first], weights[twin[first]] = np.array([[1, 1j], [1, -1j]]) / math.sqrt(2)

    partner, photons = np.arange(size), np.zeros((max(beam_of) + 1, size))
    partner[slots[first]] = slots[first, ::-1]
    np.add.at(photons, (np.array(beam_of)[:, None], slots[first, 0]), unknowns.photons[first].T)
    photons -= photons[:, partner]

    source, term, keys = terms.around(unknowns)
    inside = (target := unknowns.find(keys)) >= 0
    source, term, target, own = source[inside], term[inside], target[inside], np.arange(size)
    # The rows of conjugate unknowns say the same, so one of the two counts twice.
    rows, columns, picks = np.append(target, own), np.append(source, own), np.append(term, len(terms.kind) + own)
    liouvillian = _entries(slots, weights, rows, columns, picks, 1.0 + np.sign(twin - own)[rows])

    left = terms.kind[term] == Kind.LEFT
    forces = _entries(slots, weights, target[left], source[left], term[left], 1.0 * terms.sign[term[left]])
    beams, traced = np.array(beam_of)[terms.tone[forces.picks]], forces.rows < len(held)
    absorption = _Entries(beams[traced], forces.columns[traced], forces.picks[traced], forces.weights[traced])
    forces = _Entries(beams * size + forces.rows, forces.columns, forces.picks, forces.weights)
    return Basis(unknowns, slots, weights, unknowns.left[held], photons, partner, liouvillian, forces, absorption)


def _dense(entries: _Entries | Triplets, values: Floats, shape: tuple[int, int]) -> Floats:
    flat = np.bincount(entries.rows * shape[1] + entries.columns, values, math.prod(shape))
    return np.asarray(flat, float).reshape(shape)


@functools.lru_cache(maxsize=16)
def _deflation(size: int, populations: int) -> tuple[Ints, Ints, Floats]:
    """The entries of −|0⟩ Tr − LEAK."""
    own = np.arange(size)
    rows, columns = np.append(np.zeros(populations, np.int64), own), np.append(own[:populations], own)
    return rows, columns, np.repeat([-1.0, -LEAK], [populations, size])


class Generator:
    """L₀, the D_l and the read-outs of one ion under its beams, on one set of unknowns."""

    def __init__(self, ion: DrivenIon, unknowns: Unknowns) -> None:
        terms = terms_of(ion)
        self.ion, self.size = ion, len(unknowns)
        self.basis = basis = _basis(terms, unknowns, tuple(ion.beam_of.tolist()))
        self.photons, self.partner = basis.photons, basis.partner
        self._values = np.concatenate([terms.values(ion), unknowns.diagonal(ion)])
        self.absorption = _dense(basis.absorption, basis.absorption.of(self._values).real, self.photons.shape)
        """[beam, entry]: dotted with x, the photons per µs that the ion takes from each beam."""
        self.trace, self.excited = (self.population_of(each) for each in (ion.widths >= 0, ion.levels.excited))
        self.ground_state = self.population_of(ion.levels.ground) / np.count_nonzero(ion.levels.ground)
        """An even mixture over the lowest level: the ion before the light comes on."""

    def __sizeof__(self) -> int:
        """With the matrices that are made on first use."""
        dense = 8 * self.size**2 * (self.size <= MAX_DENSE)
        return self._values.nbytes + 64 * len(self.basis.liouvillian.rows) + dense + 2 * self.ion.couplings.nbytes

    def population_of(self, weights: np.ndarray) -> Floats:
        """The read-out of Σ_i weights[i] ρ_ii."""
        row = np.zeros(self.size)
        row[: len(self.basis.populated)] = weights[self.basis.populated]
        return row

    def populations(self, x: Floats) -> Floats:
        """Of every state, along the last axis."""
        found = np.zeros((*x.shape[:-1], len(self.ion.widths)))
        found[..., self.basis.populated] = x[..., : len(self.basis.populated)]
        return found

    def emission(self, x: Floats) -> Floats:
        """The photons emitted per µs, at [..., transition, q + 1]."""
        rates = self.ion.decay.emission
        found = self.populations(x) @ rates.reshape(-1, rates.shape[2]).T
        return found.reshape(*x.shape[:-1], *rates.shape[:2])

    @functools.cached_property
    def entries(self) -> Triplets:
        """Of L₀."""
        entries = self.basis.liouvillian
        values = entries.of(self._values).real
        kept = np.abs(values) >= 1e-15 * self.ion.linewidth
        return Triplets(self.size, entries.rows[kept], entries.columns[kept], values[kept])

    @functools.cached_property
    def liouvillian(self) -> Sparse:
        """L₀"""
        return self.entries.to_sparse()

    @functools.cached_property
    def dense_liouvillian(self) -> Floats:
        return _dense(self.entries, self.entries.values, (self.size,) * 2)

    def weighted_terms(self, weights: Floats) -> Floats:
        """The part of L₀ off its diagonal, dense, with a weight on each of the ``Terms``."""
        values = self._values * np.pad(weights, (0, self.size))
        return _dense(self.basis.liouvillian, self.basis.liouvillian.of(values).real, (self.size,) * 2)

    @functools.cached_property
    def deflated_entries(self) -> Triplets:
        """L₀ with its zero eigenvalue moved left. The steady state solves this times x = ``source``."""
        rows, columns, values = _deflation(self.size, len(self.basis.populated))
        return self.entries + Triplets(self.size, rows, columns, self.ion.linewidth * values)

    @functools.cached_property
    def deflated(self) -> Sparse:
        return self.deflated_entries.to_sparse()

    @property
    def source(self) -> Floats:
        return -self.ion.linewidth * (np.eye(1, self.size)[0] + LEAK * self.ground_state)

    def doppler(self, shifts: Floats) -> Sparse:
        """Σ_l shifts[l] D_l. Raising a beam's detuning by δ adds −δ D_l."""
        return Sparse((shifts @ self.photons, self.partner, np.arange(self.size + 1)), shape=(self.size,) * 2)

    def dense_doppler(self, shifts: Floats) -> Floats:
        """The same, for one list of shifts or a stack of them."""
        matrices = self.basis.doppler
        return (shifts @ matrices.reshape(len(matrices), -1)).reshape(*shifts.shape[:-1], *matrices.shape[1:])

    def doppler_terms(self, x: Floats) -> Floats:
        """D_l x, at [..., beam, entry]."""
        return self.photons * x[..., None, self.partner]

    def force_terms(self, x: Floats) -> Complexes:
        """F_l ρ at [beam, entry], for the operator F_l whose mean is beam l's absorption."""
        forces = self.basis.forces
        stacked = Triplets(self.photons.size, forces.rows, forces.columns, forces.of(self._values))
        return (stacked @ x.astype(complex)).reshape(self.photons.shape)

    def reading(self, chosen: Ints) -> Sparse:
        """The rows that read these complex unknowns off x."""
        basis, rows = self.basis, np.arange(len(chosen)).repeat(2)
        return Sparse(
            (basis.weights[chosen].ravel(), (rows, basis.slots[chosen].ravel())), shape=(len(chosen), self.size)
        )
