"""One ion and one quantised mode (Section III), in the frame that moves with the light's phase.

Each unknown ρ_ij,N is an operator on the motion, written as e^{iAx} ρ' e^{−iBx} with A − B = η·N and
A + B = K_i + K_j. K is the momentum of the photons that a state holds, along the strongest lines that lead to it.
That takes e^{iηx} out of those lines with no expansion, and leaves

    H' = H_rest + ω (a†a + K p + K²),

which joins only neighbouring Fock states. What is left of any other term's momentum is a kick e^{iκx} ρ' e^{−iκx}.
In a static frame only decay kicks: by K_e − K_g, and by the emitted photon's own recoil. Rates are in rad/µs.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from coolcore.base.arrays import Floats
from coolcore.base.linalg import Sparse
from coolcore.model.generator import Generator
from coolcore.model.ladder import Ladder
from coolcore.model.light import DrivenIon
from coolcore.model.unknowns import Kind, terms_of


def photon_momenta(ion: DrivenIon, eta: Floats) -> Floats:
    """K of each state, for a mode with this η [beam]."""
    rates, momenta = ion.pumping_rates, np.zeros(len(ion.widths))
    piece = np.arange(len(momenta))
    for tone, e, g in np.argwhere(rates)[np.argsort(-rates[rates > 0], kind="stable")]:
        if piece[e] != piece[g]:
            joined = piece == piece[e]
            momenta[joined] += momenta[g] + eta[ion.beam_of[tone]] - momenta[e]
            piece[joined] = piece[g]
    # Pieces that no beam joins may take any offset. Matching another state of the same level keeps the kicks small.
    levels = [state.level for state in ion.levels.states]
    placed = piece == piece[0]
    for state in np.flatnonzero(~placed):
        twin = next((other for other in np.flatnonzero(placed) if levels[other] == levels[state]), None)
        if twin is not None and not placed[state]:
            momenta[piece == piece[state]] += momenta[twin] - momenta[state]
        placed |= piece == piece[state]
    return momenta


@dataclass(frozen=True)
class Quantised:
    generator: Generator
    rest: Floats
    """The internal state at the start."""
    omega: float
    eta: Floats
    """[beam]"""
    momentum: Floats
    """K of each state."""
    recoil: Floats
    """[transition, q + 1]: the mean square η of an emitted photon."""
    heating: float
    """The trap's own, in quanta per µs. It is a white force noise."""

    def mean_momentum(self, pairs: np.ndarray) -> Floats:
        """(A + B) / 2"""
        return np.add(*self.momentum[np.array(np.divmod(pairs, len(self.momentum)))]) / 2

    @functools.cached_property
    def kicks(self) -> tuple[Floats, Floats]:
        """κ and the mean square recoil of each term. Both are zero for those that the unknowns do not use."""
        terms, ion = terms_of(self.generator.ion), self.generator.ion
        side = np.select([terms.kind == Kind.LEFT, terms.kind == Kind.RIGHT], [0.5, -0.5])
        kick = self.mean_momentum(terms.source) - self.mean_momentum(terms.target)
        kick += side * terms.sign * self.eta[ion.beam_of[terms.tone]]
        recoil = np.where(terms.kind == Kind.DECAY, self.recoil.ravel()[terms.jump], 0.0)
        used = np.isin(np.arange(len(kick)), self.generator.basis.liouvillian.picks) & (terms.kind != Kind.TRACE)
        return np.where(used & (np.abs(kick) > 1e-12), kick, 0.0), used * recoil

    @property
    def largest_kick(self) -> float:
        return math.sqrt((self.kicks[0] ** 2 + self.kicks[1]).max())

    @property
    def thickness(self) -> int:
        """How far the equation reaches in n + m."""
        return 2 if self.heating else 1

    @property
    def frames(self) -> int:
        return len(np.unique(self.momentum.round(12)))

    @functools.cached_property
    def kicked(self) -> np.ndarray:
        """The entries of x out of which a term kicks."""
        entries, (kick, recoil) = self.generator.basis.liouvillian, self.kicks
        return np.unique(entries.columns[np.isin(entries.picks, np.flatnonzero((kick != 0) | (recoil != 0)))])

    def width(self, poles: int) -> int:
        """The unknowns that go with each entry of the ladder."""
        return len(self.rest) + poles * len(self.kicked)


def first_slope(system: Quantised) -> float:
    """d⟨n⟩/dt in a product state, where the light's force is not yet tied to the motion."""
    return float(system.heating + (system.recoil * system.generator.emission(system.rest)).sum())


def _kick_fractions(system: Quantised, poles: int) -> tuple[Floats, Floats]:
    """a_p, and c at [term, p], so that a term's mean e^{kick × G} is 1 + Σ_p c_p [(1 − a_p G)⁻¹ − 1].

    G is i[x, ·]. The two agree to order ``poles``. Unlike a Taylor series this does not grow up
    the ladder, and each fraction joins only neighbouring Fock states. Emission has the mean square
    of its dipole pattern, and the higher moments of an even spread.
    """
    scale, orders = system.largest_kick or 1.0, np.arange(1, poles + 1)
    nodes = np.outer(np.linspace(0, 1, poles // 2 + 1)[1:], [1, -1]).ravel() * (0.5 + 1 / poles)
    cosines, weights = special.roots_legendre(poles)
    kicks = (system.kicks[0][:, None] + np.sqrt(3 * system.kicks[1])[:, None] * cosines) / scale
    series = kicks ** orders[:, None, None] @ weights / 2 / special.factorial(orders)[:, None]
    return scale * nodes, np.linalg.solve(nodes ** orders[:, None], series).T


def master_equation(system: Quantised, ladder: Ladder, poles: int) -> tuple[list[Sparse], Floats]:
    """The equation as Σ_t ladder_t ⊗ internal_t. The first ladder_t is the identity.

    The internal unknowns come first. After them come the fractions (1 − a_p G)⁻¹ of those that are
    kicked, whose rows are constraints that equal zero.
    """
    generator, omega, size, width = system.generator, system.omega, len(system.rest), system.width(poles)
    mean, doppler = np.zeros(size), generator.doppler(system.eta).toarray()
    mean[generator.basis.slots] = system.mean_momentum(generator.basis.unknowns.pairs)[:, None]

    rotation, kick, p_commutator, p_anticommutator = ladder.operators()
    terms = [Sparse(sparse.eye_array(rotation.shape[0])), rotation, kick, p_commutator, p_anticommutator]
    internal = np.zeros((len(terms) + bool(system.heating), width, width))
    own = internal[:, :size, :size]
    # Here Tr ρ_N is an operator on the motion, and need not vanish.
    traces = generator.weighted_terms(1.0 * (terms_of(generator.ion).kind == Kind.TRACE))
    own[0] = generator.dense_liouvillian - traces + 2 * omega * mean[:, None] * doppler
    own[1], own[3], own[4] = omega * np.eye(size), omega * np.diag(mean), omega * doppler
    if system.heating:
        terms.append(Sparse(kick @ kick))
        own[5] = system.heating / 2 * np.eye(size)

    kicked, (nodes, shares) = system.kicked, _kick_fractions(system, poles)
    for index, node in enumerate(nodes):
        extra = size + index * len(kicked) + np.arange(len(kicked))
        feed = generator.weighted_terms(shares[:, index])
        own[0] -= feed
        internal[0][:size, extra] = feed[:, kicked]
        internal[0, extra, kicked], internal[0, extra, extra], internal[2, extra, extra] = 1.0, -1.0, node
    return terms, internal


class MovingFrame:
    """Between a phonon distribution in the laboratory and the unknowns at [ladder entry, internal unknown]."""

    def __init__(self, system: Quantised, ladder: Ladder, tick: Callable[[], None]) -> None:
        self._system, self._tick, self._entries = system, tick, ladder.entries
        generator, unknowns = system.generator, system.generator.basis.unknowns
        half = system.eta @ generator.ion.by_beam(unknowns.photons) / 2
        self._sides = (system.mean_momentum(unknowns.pairs)[:, None] + np.outer(half, [1, -1])).round(12)
        self._back = functools.cache(lambda momentum: ladder.kick(-momentum))
        momenta, self._kinds = np.unique(system.momentum[generator.basis.populated].round(12), return_inverse=True)
        # The same numbers that place a Fock state in this frame read its population off.
        diagonals = (self._images(momentum, momentum) for momentum in momenta)
        self._readouts = [Sparse((each.real + each.imag).T) for each in diagonals]

    def _images(self, left: float, right: float) -> Sparse:
        """e^{−iAx} |n⟩⟨n| e^{iBx}, at [ladder entry, n]."""
        self._tick()
        return self._back(left)[self._entries[0]].multiply(self._back(right)[self._entries[1]].conj())

    def product_state(self, probability: Floats) -> Floats:
        """The ion's state at rest, times a mixture of Fock states."""
        rest, (sides, kinds) = self._system.rest, np.unique(self._sides, axis=0, return_inverse=True)
        total = np.zeros((len(self._entries[0]), len(rest)), complex)
        for index, (left, right) in enumerate(sides):
            rows = self._system.generator.reading(np.flatnonzero(kinds.ravel() == index))
            total += np.outer(self._images(left, right) @ probability, rows.conj().T @ (rows @ rest))
        return total.real + total.imag

    def probability(self, state: Floats) -> Floats:
        populations = state[:, : len(self._kinds)]
        parts = [read @ populations[:, self._kinds == i].sum(axis=1) for i, read in enumerate(self._readouts)]
        return np.sum(parts, axis=0)
