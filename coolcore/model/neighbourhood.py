"""The master equation on a set of unknowns, and to first order on the unknowns that it couples to."""

import copy
import functools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Flags, Floats, Ints
from coolcore.base.cache import cached_apart
from coolcore.base.jit import kernel
from coolcore.base.linalg import Triplets, elimination_order, sparse_lu
from coolcore.model.light import DrivenIon
from coolcore.model.unknowns import LEAK, Kind, Terms, Unknowns, terms_of


@dataclass(frozen=True)
class _Layout:
    """The part that no numerical value changes. The kept unknowns are numbered first, and then their neighbours."""

    outer: Unknowns
    left: Ints
    right: Ints
    photons: Ints
    """[unknown, tone]"""
    is_population: Flags
    outwards: Ints
    """The terms from the kept unknowns to their neighbours, as rows of targets, sources and terms."""
    inwards: Ints
    forces: Ints
    """The terms of V ρ and V† ρ, likewise."""
    inner: Ints
    """The terms among the kept unknowns."""
    matrix: sparse.csc_array
    """The pattern of L₀ on the kept unknowns, in the order of their elimination."""
    entries: Ints
    """Where the diagonal, the ``inner`` terms and the trace's term lie in it."""
    place: Ints
    """[kept unknown]: its place in that order."""
    order: Ints


@cached_apart(megabytes=32)  # a set that is still growing must not push results out of the main cache
def _layout(terms: Terms, kept: Unknowns) -> _Layout:
    size, (source, term, keys) = len(kept), terms.around(kept)
    target = kept.find(keys)
    outside = np.flatnonzero(target < 0)
    distinct = outside[np.unique(keys[outside], return_index=True)[1]]
    outer = terms.targets(kept, source[distinct], term[distinct])
    if len(outer):
        target[outside] = size + outer.find(keys[outside])
        owner, back, keys = terms.around(kept, inward=True)
        found = (origin := outer.find(keys)) >= 0
        source, target = np.append(source, size + origin[found]), np.append(target, owner[found])
        term = np.append(term, back[found])
    links, inner = np.array([target, source, term], np.int32), (source < size) & (target < size)

    def both(name: str) -> np.ndarray:
        return np.concatenate([getattr(kept, name), getattr(outer, name)])

    held, own = np.flatnonzero(kept.is_population), np.arange(size)
    rows = np.concatenate([own, target[inner], held[kept.left[held] == 0].repeat(len(held))])
    columns = np.concatenate([own, source[inner], held])
    place = elimination_order(size, rows, columns)
    used, entries = np.unique(place[columns] * size + place[rows], return_inverse=True)
    indices = [each.astype(np.int32) for each in (used % size, np.searchsorted(used, size * np.arange(size + 1)))]
    matrix = sparse.csc_array((np.zeros(len(used), complex), *indices), shape=(size, size))
    matrix.sum_duplicates()  # so that its copies are known to have none
    return _Layout(
        outer, both("left"), both("right"), both("photons"), both("is_population"),
        links.compress(target >= size, axis=1), links.compress(source >= size, axis=1),
        links.compress(terms.kind[term] == Kind.LEFT, axis=1), term[inner], matrix, entries, place, np.argsort(place),
    )  # fmt: skip


class Neighbourhood:
    """L₀ on a set of unknowns, which come first, and between them and their neighbours."""

    def __init__(self, ion: DrivenIon, kept: Unknowns) -> None:
        self._terms = terms = terms_of(ion)
        self.layout = layout = _layout(terms, kept)
        left, right, self.is_population = layout.left, layout.right, layout.is_population
        self.ion, self.size, self.outer = ion, len(kept), layout.outer
        self.photons = ion.by_beam(layout.photons)
        self._diagonal = ion.free_rates(left, right, layout.photons) - LEAK * ion.linewidth
        self.excited = (self.is_population & ion.levels.excited[left]).astype(complex)
        # Optical pumping damps, and light shifts move, a coherence between lower states.
        pumping = ion.pumping_rates.sum(axis=(0, 1))
        shifts = (ion.pumping_rates * ion.line_detunings).sum(axis=(0, 1)) / ion.linewidth
        self._damping, self._light_shift = (pumping[left] + pumping[right]) / 4, np.abs(shifts[left] - shifts[right])
        on_first_state = (left == 0) & (right == 0)
        self._damping += ion.linewidth * (on_first_state & ~self.is_population)  # the trace's term

        self._values = values = terms.values(ion)
        self.outwards, self.inwards = (
            Triplets(len(left), rows, columns, values[term])
            for rows, columns, term in (layout.outwards, layout.inwards)
        )
        self._inner = np.zeros(layout.matrix.nnz, complex)
        trace = np.full(len(layout.entries) - self.size - len(layout.inner), -ion.linewidth)
        np.add.at(self._inner, layout.entries[self.size :], np.concatenate([values[layout.inner], trace]))
        leak = LEAK * ion.levels.ground[left] / ion.levels.ground.sum()
        self.source = -ion.linewidth * self.is_population * (on_first_state + leak) + 0j

    def force(self, eta: Floats) -> tuple[Triplets, Complexes]:
        """ρ → Fρ, and the row that reads Tr Fρ."""
        terms, (rows, columns, term) = self._terms, self.layout.forces
        values = self._values[term] * (terms.sign * eta[self.ion.beam_of][terms.tone])[term]
        force = Triplets(len(self.source), rows, columns, values)
        return force, force.transposed @ self.is_population.astype(complex)

    def factorised(self, added: Complexes | complex, reach: Floats | float) -> "Factorised":
        """With ``added`` on the diagonal. A neighbour within ``reach`` of its resonance counts as on it."""
        diagonal, matrix = self._diagonal + added, copy.copy(self.layout.matrix)
        matrix.data = self._inner.copy()
        matrix.data[self.layout.entries[: self.size]] += diagonal[: self.size]
        nearest = np.maximum(np.abs(diagonal.imag) - reach - self._light_shift, 0)
        diagonal -= self._damping
        return Factorised(self, matrix, diagonal, np.sqrt(nearest**2 + diagonal.real**2))

    @functools.cached_property
    def at_rest(self) -> "Factorised":
        return self.factorised(0.0, 0.0)


@kernel
def _relative_changes(x: Complexes, y: Complexes, weight: Floats, size: int, value: float) -> Floats:
    changes, overlap, norm = np.empty(len(x)), 0.0, 1e-300
    for k in range(len(x)):
        own, adjoint = np.sqrt(x[k].real ** 2 + x[k].imag ** 2), np.sqrt(y[k].real ** 2 + y[k].imag ** 2)
        if k < size:
            overlap, norm = overlap + own * weight[k] * adjoint, norm + own * weight[k] * own
        else:
            # Decay feeds neighbours that act back only at higher order, where y ≈ 0. There y is estimated from x.
            adjoint = max(adjoint, own * overlap / norm)
        changes[k] = own * adjoint * weight[k] / value
    return changes


class Factorised:
    """Solves exactly on the kept unknowns, and to first order on their neighbours."""

    def __init__(self, around: Neighbourhood, matrix: sparse.csc_array, diagonal: Complexes, least: Floats) -> None:
        self._outwards, self._inwards, self._size = around.outwards, around.inwards.transposed, around.size
        self._lu, self._inverse = sparse_lu(matrix, is_ordered=True), 1 / diagonal
        self._place, self._order = around.layout.place, around.layout.order
        self._weight = (diagonal.real**2 + diagonal.imag**2) / least

    def solve(self, source: Complexes, *, adjoint: bool = False) -> Complexes:
        kept = self._lu.solve(source[self._order], "T" if adjoint else "N")[self._place]
        x = (source - (self._inwards if adjoint else self._outwards) @ kept) * self._inverse
        x[: self._size] = kept
        return x

    def relative_changes(self, x: Complexes, y: Complexes, value: float) -> Floats:
        """|y_k L_kk x_k| / ``value``: by how much leaving out each unknown changes the value whose adjoint is y."""
        return _relative_changes(x, y, self._weight, self._size, max(value, 1e-300))
