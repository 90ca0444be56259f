"""The ion at rest under the beams: the starting point of every other calculation."""

import functools
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.cache import cached
from coolcore.base.linalg import sparse_lu
from coolcore.cooling.ion.choice import SLACK, Light, coarse, frame_of, on_log_grid, rest_probes, unknowns_at_rest
from coolcore.cooling.ion.dark import (
    dark_warning,
    fine_structure_warnings,
    is_dark,
    is_dark_without_field,
    repumper_warnings,
)
from coolcore.model.generator import MAX_DENSE, Generator
from coolcore.model.light import DrivenIon
from coolcore.model.motion import Motion
from coolcore.model.truncation import TOLERANCE, Beams, Probes, truncated
from coolcore.model.unknowns import LEAK, Unknowns
from coolcore.setups.schema import Setup
from coolcore.solvers.stationary import Resolvent, Stationary, stationary

PER_MS = 1e3
"""Rates are worked out per µs, and reported per ms."""
_RITZ_VALUES = 12
_VISIBLE = 0.02
_EXACT_STATE = 1e9
"""Up to this condition number, the dense steady state is exact enough to tell whether the ion is dark."""
_TRIED_MODES = 6
_STALLED = 3e-8
"""An ion that relaxes more slowly than this times Γ, a few times a second, counts as dark."""


@dataclass(frozen=True)
class Dense:
    """What the dense fast paths start from."""

    steady: Stationary
    resolvent: Resolvent


@dataclass(frozen=True, eq=False)
class AtRest:
    """Without micromotion."""

    light: Light
    probes: Probes | None
    """What the unknowns were chosen for. None if they leave nothing out."""
    generator: Generator
    state: Floats
    dense: Dense | None
    relaxation: float
    """The slowest internal decay rate, per µs."""
    dark: bool
    """Whether the ion sits in a state that no motion brings back into the light."""
    warnings: tuple[str, ...]

    def __sizeof__(self) -> int:
        return sys.getsizeof(self.generator) + 16 * self.generator.size ** (2 if self.dense else 1)

    @property
    def ion(self) -> DrivenIon:
        return self.generator.ion

    @property
    def populations(self) -> Floats:
        return np.clip(self.generator.populations(self.state), 0.0, 1.0)

    def rounding_per_ms(self, motion: Motion) -> Floats:
        """For each mode, the rate under which a result is rounding, as where a symmetry makes it zero."""
        return 1e-14 * PER_MS * self.ion.linewidth * motion.eta_squared


def _slowest_visible_decay(generator: Generator, solve: Callable[[Floats], Floats], state: Floats) -> float:
    """Among the slowest modes of L₀, those that take a part in the force's response to a Doppler shift.

    Others do not count, such as the polarisation of a nucleus that has no hyperfine coupling.
    """
    mixture = np.cos(1.0 + np.arange(len(generator.photons)) ** 2)
    count = max(min(_RITZ_VALUES, generator.size - 1), 1)
    space, images = np.zeros((count, generator.size)), np.zeros((count, generator.size))
    vector = solve(mixture @ generator.turned(state))
    for k in range(count):
        before = vector.dot(vector)
        for _ in range(2):
            vector = vector - space.dot(vector).dot(space)
        if not (after := vector.dot(vector)) > 1e-26 * before and k:
            space, images = space[:k], images[:k]
            break
        space[k] = vector / math.sqrt(after)
        images[k] = vector = solve(space[k])
    values, vectors = np.linalg.eig(space @ images.T)
    shares = np.linalg.solve(vectors, np.eye(len(values))[0])
    weights = np.abs(generator.absorption @ space.T @ vectors * shares).max(axis=0)
    return float(np.abs((1 / values).real)[weights >= _VISIBLE * weights.max()].min())


def settled(light: Light, probes: Probes | None, unknowns: Unknowns, relaxation: float = 0.0) -> AtRest:
    """The steady state on these unknowns. The ``relaxation`` rate is found too, unless it is given."""
    generator, dense, unique = Generator(light.ion, unknowns), None, True
    frame = frame_of(generator.ion)
    if generator.size <= MAX_DENSE:
        steady = stationary(generator.dense_liouvillian, generator.trace, generator.ground_state)
        dense, unique = Dense(steady, Resolvent(steady.deflated)), steady.unique
    if dense and frame and not light.atom.scheme.nuclear_spin:
        state, relaxation = dense.steady.state, relaxation or -float(dense.resolvent.values.real.max())
        dark = is_dark(generator, state, unique=unique)
    else:
        # Beside gigahertz splittings, the dense solve takes a very slow leak for none.
        dense = dense if dense and dense.steady.is_well_conditioned else None
        if dense and dense.steady.condition < _EXACT_STATE:
            solve, state = dense.steady.inverse.dot, dense.steady.state
        else:
            solve = sparse_lu(generator.deflated).solve
            state = solve(generator.source)
        # A dark ion has only those coherences that the solver's own slight return to the ground level feeds.
        fed = solve(LEAK * generator.ion.linewidth * (state - generator.ground_state))
        dark = (
            is_dark(generator, state) or np.abs(generator.turned(fed)).max() > np.abs(generator.turned(state)).max() / 2
        )
        relaxation = 0.0 if dark else relaxation or _slowest_visible_decay(generator, solve, state)
        dark = relaxation < _STALLED * generator.ion.linewidth or is_dark_without_field(light, generator, state)
    warnings = [dark_warning(light, generator, state, unique=unique)] if dark else repumper_warnings(generator, state)
    return AtRest(
        light,
        probes,
        generator,
        state,
        dense,
        max(relaxation, 1e-300),
        dark,
        (*warnings, *fine_structure_warnings(light)),
    )


@cached
def rest_of(light: Light, probes: Probes | None) -> AtRest:
    frame = frame_of(light.ion)
    return settled(light, probes, frame[0] if frame and probes is None else unknowns_at_rest(light, probes or Probes()))


@functools.lru_cache(maxsize=4)  # one calculation asks several times
def at_rest(setup: Setup) -> AtRest:
    light = Light.of(setup)
    frame = frame_of(light.ion)
    return rest_of(light, None if frame and frame[1] else rest_probes(setup))


def widened(rest: AtRest, start: Unknowns, probes: Probes, tolerance: float = SLACK * TOLERANCE) -> AtRest:
    """The same ion on ``start``, and on whatever else these probes call for."""
    found = truncated(rest.ion, start, probes, tolerance).unknowns
    if found == rest.generator.basis.unknowns:
        return rest
    return settled(rest.light, rest.probes, found, rest.relaxation)


@cached
def _grown_for_modes(light: Light, probes: Probes, modes: tuple[tuple[Beams, float], ...]) -> Unknowns:
    return truncated(light.ion, unknowns_at_rest(light, probes), Probes(modes), 0.9 * TOLERANCE, prune=False).unknowns


@cached
def _for_modes(rest: AtRest, modes: tuple[tuple[Beams, float], ...]) -> AtRest:
    assert rest.probes
    rounded = tuple((eta, on_log_grid(omega, 8)) for eta, omega in modes)
    start = rest.generator.basis.unknowns | _grown_for_modes(rest.light.rounded, rest.probes, rounded)
    return widened(rest, start, Probes(modes), TOLERANCE)


def for_modes(rest: AtRest, motion: Motion) -> AtRest:
    """On unknowns that hold for these modes' Lamb-Dicke figures. Of many, a few across the band are tried."""
    if rest.probes is None or rest.dark:
        return rest
    sizes = np.abs(motion.eta).max(axis=(1, 2))
    tried = [index for index in np.argsort(motion.omega).tolist() if sizes[index]]
    if len(tried) > _TRIED_MODES:
        tried = [part[len(part) // 2] for part in np.array_split(tried, _TRIED_MODES)]
    etas = [coarse(motion.strongest_eta(index) / sizes[index]) for index in tried]
    return _for_modes(rest, tuple(zip(etas, motion.omega[tried].tolist(), strict=True)))
