"""Which unknowns to keep, where beat notes or a large ion make them too many or endless.

Leaving out unknown k changes a figure by about y_k L_kk x_k, where x is the solution and y the adjoint
solution for that figure. The set grows outwards from the populations. Each round solves on the set, estimates
x and y on its neighbours, and takes in those that matter, until all the others together are within the tolerance.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from coolcore.base.arrays import Complexes, Flags, Floats
from coolcore.base.errors import InputError
from coolcore.base.linalg import Sparse, sparse_lu
from coolcore.base.progress import checkpoint
from coolcore.model.light import DrivenIon
from coolcore.model.unknowns import LEAK, Kind, Unknowns, populations, terms_of

MAX_UNKNOWNS = 6000
TOLERANCE = 5e-3
"""On the sum of the sizes of all that is left out. Their signs differ, and the true error is under a tenth of it."""
_MOST_ROUNDS = 200
_STRONG_LINE = 0.2
_SIZE_FACTORS = ((30, 80, 500, 1500), (0.1, 1.0, 1.0, 3.0))
"""The tolerance is this much wider at these sizes. Of a few small effects none cancel, and of thousands most do."""

Beams = tuple[float, ...]


@dataclass(frozen=True)
class Probes:
    """Where the set must be right. Rates are in rad/µs, and each tuple has one number a beam."""

    modes: tuple[tuple[Beams, float], ...] = ()
    """η and ω of the modes whose Lamb-Dicke rate and heating count."""
    shifts: tuple[tuple[Beams, Beams], ...] = ()
    """Doppler shifts k·v at which the excited population counts, each with the half width of its range."""
    force: Beams = ()
    """η of a mode along which the force at those shifts counts too."""
    at_rest: bool = True


@dataclass(frozen=True)
class Truncation:
    unknowns: Unknowns
    error: float
    """The sum of the sizes of the relative changes that its neighbours would make. 0 if it has none."""
    wider: Unknowns
    """With the neighbours that matter most, to check a result against."""


class _Neighbourhood:
    """L₀ on a set of unknowns, which come first, and between them and their neighbours."""

    def __init__(self, ion: DrivenIon, kept: Unknowns) -> None:
        terms, size = terms_of(ion), len(kept)
        source, term, keys = terms.around(kept)
        target = kept.find(keys)
        outside = np.flatnonzero(target < 0)
        distinct = outside[np.unique(keys[outside], return_index=True)[1]]
        self.ion, self.kept, self.size = ion, kept, size
        self.outer = outer = terms.targets(kept, source[distinct], term[distinct])
        if len(outer):
            target[outside] = size + outer.find(keys[outside])
            owner, back, keys = terms.around(kept, inward=True)
            found = (origin := outer.find(keys)) >= 0
            source, target = np.append(source, size + origin[found]), np.append(target, owner[found])
            term = np.append(term, back[found])

        def both(name: str) -> np.ndarray:
            return np.concatenate([getattr(kept, name), getattr(outer, name)])

        left, right, self.is_population = both("left"), both("right"), both("is_population")
        self.photons = ion.by_beam(both("photons"))
        self.diagonal = np.append(kept.diagonal(ion), outer.diagonal(ion))
        self.excited = (self.is_population & ion.levels.excited[left]).astype(complex)
        # Optical pumping damps, and light shifts move, a coherence between lower states.
        pumping = ion.pumping_rates.sum(axis=(0, 1))
        shifts = (ion.pumping_rates * ion.line_detunings).sum(axis=(0, 1)) / ion.linewidth
        self._damping, self._light_shift = (pumping[left] + pumping[right]) / 4, np.abs(shifts[left] - shifts[right])
        self._damping += ion.linewidth * ((left == 0) & (right == 0) & ~self.is_population)  # the trace's term

        values, shape = terms.values(ion)[term], (len(left), len(left))
        self.links = Sparse((values, (target, source)), shape=shape)
        is_left = terms.kind[term] == Kind.LEFT
        self._forces = (values * terms.sign[term])[is_left], (target[is_left], source[is_left])
        self._force_beams = ion.beam_of[terms.tone[term[is_left]]]

        held = np.flatnonzero(kept.is_population)
        anchor, inner = held[kept.left[held] == 0], (source < size) & (target < size)
        rows = np.concatenate([np.arange(size), target[inner], anchor.repeat(len(held))])
        columns = np.concatenate([np.arange(size), source[inner], held])
        entries = np.concatenate([np.ones(size), values[inner], np.full(len(held), -ion.linewidth)])
        self._inner = sparse.csc_array((entries, (rows, columns)), shape=(size, size))
        self._on_diagonal = self._inner.indices == np.repeat(np.arange(size), np.diff(self._inner.indptr))
        self._inner.data[self._on_diagonal] -= 1
        self.source = (
            -LEAK * ion.linewidth * (self.is_population & ion.levels.ground[left]) / ion.levels.ground.sum() + 0j
        )
        self.source[anchor] -= ion.linewidth

    def force(self, eta: Floats) -> Sparse:
        """ρ → Fρ"""
        return Sparse((self._forces[0] * eta[self._force_beams], self._forces[1]), shape=self.links.shape)

    def factorised(self, added: Complexes | complex, reach: Floats | float) -> "_Solver":
        """With ``added`` on the diagonal. A neighbour within ``reach`` of its resonance counts as on it."""
        diagonal, matrix = self.diagonal + added - LEAK * self.ion.linewidth, self._inner.copy()
        matrix.data[self._on_diagonal] += diagonal[: self.size]
        nearest = np.maximum(np.abs(diagonal.imag) - reach - self._light_shift, 0)
        return _Solver(self, matrix, diagonal - self._damping, np.hypot(nearest, self._damping - diagonal.real))


class _Solver:
    """Exact on the set. On a neighbour it gives the first order, and the flow into it."""

    def __init__(self, around: _Neighbourhood, matrix: sparse.csc_array, diagonal: Complexes, least: Floats) -> None:
        self._links, self._size, self._lu = around.links, around.size, sparse_lu(matrix)
        self._diagonal, self._weight = diagonal, np.abs(diagonal) ** 2 / least

    @functools.cached_property
    def _transposed(self) -> sparse.csc_array:
        return self._links.T

    def solve(self, source: Complexes, *, adjoint: bool = False) -> Complexes:
        x, size = np.zeros(len(source), complex), self._size
        x[:size] = self._lu.solve(source[:size], "T" if adjoint else "N")
        x[size:] = ((source - (self._transposed if adjoint else self._links) @ x) / self._diagonal)[size:]
        return x

    def effects(self, x: Complexes, y: Complexes, figure: float) -> Floats:
        x, y, size = np.abs(x), np.abs(y), self._size
        # Decay leads one way, to neighbours whose way back is too long to show in y. There y is taken to follow x.
        weighted = (x * self._weight)[:size]
        y[size:] = np.maximum(y[size:], x[size:] * (weighted @ y[:size]) / max(weighted @ x[:size], 1e-300))
        return x * y * self._weight / max(figure, 1e-300)


def _lamb_dicke_effects(around: _Neighbourhood, rest: _Solver, x: Complexes, probes: Probes) -> Iterator[Floats]:
    scattering = around.ion.linewidth * abs(around.excited @ x)
    for direction, omega in probes.modes:
        eta, moving = np.array(direction), around.factorised(-1j * omega, omega / 2)
        force, doppler = around.force(eta), -1j * (eta @ around.photons)
        readout = force.T @ around.is_population.astype(complex)
        y = moving.solve(readout, adjoint=True)
        recoil = 0.2 * scattering * float(np.abs(eta).max()) ** 2
        for source, back, least in (
            (doppler * x, doppler * y, 1e-4 * recoil / omega),
            (force @ x - (readout @ x) * x, force.T @ y, recoil),
        ):
            figure = max(abs((y @ source).real), 0.01 * abs(y @ source), least)
            yield moving.effects(moving.solve(source), y, figure)
            yield rest.effects(x, rest.solve(back, adjoint=True), figure)


def _effects(around: _Neighbourhood, probes: Probes) -> Iterator[Floats]:
    """For each figure, the relative change that each unknown makes to it."""
    zero = (0.0,) * around.ion.beam_count
    for index, point in enumerate([(zero, zero)] * probes.at_rest + list(probes.shifts)):
        checkpoint()
        doppler, width = np.array(point) @ around.photons
        solver = around.factorised(-1j * doppler - np.abs(width), np.abs(width))
        x = solver.solve(around.source)
        excited = max(abs(around.excited @ x), 1e4 * LEAK)
        yield solver.effects(x, solver.solve(around.excited, adjoint=True), excited)
        if probes.force:
            readout = around.force(np.array(probes.force)).T @ around.is_population.astype(complex)
            least = 0.1 * max(map(abs, probes.force)) * around.ion.linewidth * excited
            yield solver.effects(x, solver.solve(readout, adjoint=True), max(abs(readout @ x), least))
        if not index and probes.at_rest and excited > 1e4 * LEAK:
            yield from _lamb_dicke_effects(around, solver, x, probes)


def _largest(effects: Floats, allowed: float) -> Flags:
    """For each figure at [figure, unknown], all but the smallest effects that add up to ``allowed``."""
    rising = np.sort(effects, axis=1)
    left_out = (np.cumsum(rising, axis=1) <= allowed).sum(axis=1)
    cut = np.pad(rising, ((0, 0), (0, 1)), constant_values=np.inf)[np.arange(len(rising)), left_out]
    return np.asarray((effects >= cut[:, None]).any(axis=0))


def with_exits(ion: DrivenIon, unknowns: Unknowns) -> Unknowns:
    """With the strong lines out of each slow unknown of the lower states, so that none is a false trap."""
    rates = ion.pumping_rates
    strong = (rates > 0) & (rates >= _STRONG_LINE * rates.max(axis=(0, 1)))
    diagonal = unknowns.diagonal(ion)
    slow = (ion.widths[unknowns.left] + ion.widths[unknowns.right] == 0) & (np.abs(diagonal.imag) < ion.linewidth / 4)
    tone, e, g = np.nonzero(strong)
    owner, line = np.nonzero(np.equal.outer(unknowns.left, g) & slow[:, None])
    photons = unknowns.photons[owner] + np.eye(len(rates), dtype=np.int64)[tone[line]]
    return unknowns | Unknowns.of(unknowns.states, e[line] * unknowns.states + unknowns.right[owner], photons)


def first_set(ion: DrivenIon) -> Unknowns:
    """Every population, and its ways out."""
    return with_exits(ion, populations(np.ones(len(ion.widths), bool), len(ion.detunings)))


def _too_large(ion: DrivenIon) -> InputError:
    return InputError(
        f"These {len(ion.detunings)} tones on {len(ion.widths)} states need more unknowns than the limit of "
        f"{MAX_UNKNOWNS}. Use fewer or weaker tones, or move apart those of nearly one frequency."
    )


def truncated(
    ion: DrivenIon, start: Unknowns, probes: Probes, tolerance: float = TOLERANCE, *, prune: bool = True
) -> Truncation:
    """``start``, and what else it takes to reach ``tolerance``."""
    kept = start
    for _ in range(_MOST_ROUNDS):
        around, size = _Neighbourhood(ion, kept), len(kept)
        if not len(around.outer):
            return Truncation(kept, 0.0, kept)
        effects = np.array(list(_effects(around, probes)))
        allowed = tolerance * float(np.interp(size, *_SIZE_FACTORS))
        error = float(effects[:, size:].sum(axis=1).max())
        # While the set is far from enough, the estimates are rough. So it takes only the best of them at a time.
        done = error <= allowed
        new = np.flatnonzero(_largest(effects[:, size:], min(error / 10, allowed / 3) if done else allowed / 3))
        most = max(size // 8 if done else size // 2, 100)
        new = new[np.argsort(-effects[:, size + new].max(axis=0), kind="stable")[:most]]
        wider = with_exits(ion, kept | around.outer.only(np.isin(np.arange(len(around.outer)), new)))
        if done:
            break
        if len(wider) > MAX_UNKNOWNS or (size > MAX_UNKNOWNS / 4 and len(new) == most and error > 300 * allowed):
            raise _too_large(ion)
        kept = wider
    else:
        raise _too_large(ion)
    if kept is start or not prune:
        return Truncation(kept, error, wider)
    # The estimates that let them in were rough, so some unknowns can go again. What is left is checked afresh.
    needed = with_exits(ion, start | around.kept.only(_largest(effects[:, :size], allowed / 3)))
    return (
        Truncation(kept, error, wider)
        if len(needed) > 0.9 * size
        else truncated(ion, needed, probes, 2 * tolerance, prune=False)
    )
