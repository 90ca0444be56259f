"""One ion and one quantised mode (Section III), in the frame that moves with the light's phase.

With K = Σ_l η_l N_l, the momentum of the photons that each state holds, ρ is e^{iKx} ρ' e^{−iKx}.
That takes e^{iηx} out of the couplings with no expansion, and leaves

    H' = H_rest + ω (a†a + K p + K²),

which joins only neighbouring Fock states. A decay from e to g then kicks by K_e − K_g, as well as by
the emitted photon's own recoil. Rates are in rad/µs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from coolcore.base.arrays import Floats
from coolcore.model.internal import Internal
from coolcore.model.ladder import Ladder, Sparse


@dataclass(frozen=True)
class Quantised:
    model: Internal
    rest: Floats
    """The internal state at the start."""
    omega: float
    momentum: Floats
    """K of each state."""
    recoil: Floats
    """The mean square η of the photon that each of the model's jumps emits."""
    heating: float
    """The trap's own, in quanta per µs. It is a white force noise."""

    @property
    def kicks(self) -> Floats:
        """K_e − K_g of each jump."""
        pairs = (np.argwhere(jump.operator)[0] for jump in self.model.structure.jumps)
        return np.array([self.momentum[e] - self.momentum[g] for g, e in pairs])

    @property
    def largest_kick(self) -> float:
        return math.sqrt((self.kicks**2 + self.recoil).max())

    @property
    def thickness(self) -> int:
        """How far the equation reaches in n + m."""
        return 2 if self.heating else 1

    @property
    def frames(self) -> int:
        return len(np.unique(self.momentum))

    def feeds(self) -> Floats:
        """c ρ c† of each jump, at [jump, unknown, unknown]."""
        structure, rates = self.model.structure, self.model.decay_rates
        images = [rates[j.transition] * j.operator @ structure.basis @ j.operator.T for j in structure.jumps]
        return structure.coordinates(np.array(images)).real.transpose(0, 2, 1)

    def width(self, poles: int) -> int:
        """The unknowns that go with each entry of the ladder."""
        return len(self.rest) + poles * int(self.feeds().any(axis=(0, 1)).sum())


def first_slope(system: Quantised) -> float:
    """d⟨n⟩/dt in a product state, where the light's force is not yet tied to the motion."""
    return float(system.heating + system.recoil @ (system.feeds() @ system.rest @ system.model.structure.trace))


def _recoil_fractions(system: Quantised, poles: int) -> tuple[Floats, Floats]:
    """a_p, and c at [jump, p], so that a jump's mean e^{kick × G} is 1 + Σ_p c_p [(1 − a_p G)⁻¹ − 1].

    G is i[x, ·]. The two agree to order ``poles``. Unlike a Taylor series this does not grow up
    the ladder, and each fraction joins only neighbouring Fock states. Emission has the mean square
    of its dipole pattern, and the higher moments of an even spread.
    """
    scale, orders = system.largest_kick or 1.0, np.arange(1, poles + 1)
    nodes = np.outer(np.linspace(0, 1, poles // 2 + 1)[1:], [1, -1]).ravel() * (0.5 + 1 / poles)
    cosines, weights = special.roots_legendre(poles)
    kicks = (system.kicks[:, None] + np.sqrt(3 * system.recoil)[:, None] * cosines) / scale
    series = kicks ** orders[:, None, None] @ weights / 2 / special.factorial(orders)[:, None]
    return scale * nodes, np.linalg.solve(nodes ** orders[:, None], series).T


def generator(system: Quantised, ladder: Ladder, poles: int) -> tuple[list[Sparse], Floats]:
    """The equation as Σ_t ladder_t ⊗ internal_t. The first ladder_t is the identity.

    The internal unknowns come first. After them come the fractions (1 − a_p G)⁻¹ of the excited
    ones, whose rows are constraints that equal zero.
    """
    model, structure, k, omega = system.model, system.model.structure, np.diag(system.momentum), system.omega
    basis, size, width = structure.basis, len(system.rest), system.width(poles)

    def matrix(images: np.ndarray) -> Floats:
        return structure.coordinates(images).real.T

    turning, kick, push, speed = ladder.operators()
    terms = [Sparse(sparse.eye_array(turning.shape[0])), turning, kick, push, speed]
    internal = np.zeros((len(terms) + bool(system.heating), width, width))
    own = internal[:, :size, :size]
    own[0] = model.liouvillian + omega * matrix(-1j * (k @ k @ basis - basis @ k @ k))
    own[1] = omega * np.eye(size)
    own[3] = omega * matrix(k @ basis + basis @ k) / 2
    own[4] = omega * matrix(-1j * (k @ basis - basis @ k))
    if system.heating:
        terms.append(Sparse(kick @ kick))
        own[5] = system.heating / 2 * np.eye(size)

    feeds = system.feeds()
    excited = np.flatnonzero(feeds.any(axis=(0, 1)))
    nodes, shares = _recoil_fractions(system, poles)
    for index, node in enumerate(nodes):
        extra = size + index * len(excited) + np.arange(len(excited))
        feed = np.tensordot(shares[:, index], feeds, 1)
        own[0] -= feed
        internal[0][:size, extra] = feed[:, excited]
        internal[0, extra, excited], internal[0, extra, extra], internal[2, extra, extra] = 1.0, -1.0, node
    return terms, internal


class Frame:
    """Between a phonon distribution in the laboratory and the unknowns at [ladder entry, internal unknown]."""

    def __init__(self, system: Quantised, ladder: Ladder, tick: Callable[[], None]) -> None:
        self._system, self._tick = system, tick
        self._momenta, self._kind = np.unique(system.momentum, return_inverse=True)
        self._entries, self._back = ladder.entries, [ladder.kick(-momentum) for momentum in self._momenta]
        # The same numbers that place a Fock state in this frame read its population off.
        diagonals = (self._images(i, i) for i in range(len(self._momenta)))
        self._readouts = [Sparse((each.real + each.imag).T) for each in diagonals]

    def _images(self, i: int, j: int) -> Sparse:
        """e^{−iK_i x} |n⟩⟨n| e^{iK_j x}, at [ladder entry, n]."""
        self._tick()
        return self._back[i][self._entries[0]].multiply(self._back[j][self._entries[1]].conj())

    def product_state(self, probability: Floats) -> Floats:
        """The ion's state at rest, times a mixture of Fock states."""
        model = self._system.model
        density = model.density_matrix(self._system.rest)
        total = np.zeros((len(self._entries[0]), len(self._system.rest)), complex)
        for i, j in np.ndindex(len(self._momenta), len(self._momenta)):
            if (part := density * np.outer(self._kind == i, self._kind == j)).any():
                total += np.outer(self._images(i, j) @ probability, model.structure.coordinates(part))
        return total.real + total.imag

    def probability(self, state: Floats) -> Floats:
        kinds = self._kind[self._system.model.structure.populated]
        populations = state[:, : len(kinds)]
        return np.sum([read @ populations[:, kinds == i].sum(axis=1) for i, read in enumerate(self._readouts)], axis=0)
