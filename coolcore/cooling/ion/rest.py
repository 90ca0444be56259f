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
from coolcore.cooling.ion.choice import (
    SLACK,
    Light,
    on_log_grid,
    requirements_at_rest,
    rounded_values,
    static_frame_of,
    unknowns_at_rest,
)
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
from coolcore.model.truncation import TOLERANCE, PerBeam, Requirements, truncated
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
    """The steady state of an ion at rest, without micromotion."""

    light: Light
    requirements: Requirements | None
    """What the unknowns were chosen for. None if they are exact."""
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
        """For each mode, the size of the rounding error. A smaller rate counts as zero."""
        return 1e-14 * PER_MS * self.ion.linewidth * motion.eta_squared


def _slowest_visible_decay(generator: Generator, solve: Callable[[Floats], Floats], state: Floats) -> float:
    """Among the slowest modes of L₀, those that take a part in the force's response to a Doppler shift.

    Others do not count, such as the polarisation of a nucleus that has no hyperfine coupling.
    """
    mixture = np.cos(1.0 + np.arange(len(generator.photons)) ** 2)
    count = max(min(_RITZ_VALUES, generator.size - 1), 1)
    space, images = np.zeros((count, generator.size)), np.zeros((count, generator.size))
    vector = solve(mixture @ generator.doppler_terms(state))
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


def steady_state_on(
    light: Light, requirements: Requirements | None, unknowns: Unknowns, relaxation: float = 0.0
) -> AtRest:
    """The steady state on these unknowns. The ``relaxation`` rate is found too, unless it is given."""
    generator, dense, unique = Generator(light.ion, unknowns), None, True
    frame = static_frame_of(generator.ion)
    if generator.size <= MAX_DENSE:
        steady = stationary(generator.dense_liouvillian, generator.trace, generator.ground_state)
        dense, unique = Dense(steady, Resolvent(steady.deflated)), steady.unique
    if dense and frame and not light.atom.scheme.nuclear_spin:
        state, relaxation = dense.steady.state, relaxation or -float(dense.resolvent.values.real.max())
        dark = is_dark(generator, state, unique=unique)
    else:
        # Next to gigahertz splittings, rounding in the dense solve hides very slow optical pumping.
        dense = dense if dense and dense.steady.is_well_conditioned else None
        if dense and dense.steady.condition < _EXACT_STATE:
            solve, state = dense.steady.inverse.dot, dense.steady.state
        else:
            solve = sparse_lu(generator.deflated).solve
            state = solve(generator.source)
        # In a dark ion, the only coherences are those that LEAK, the slow reset to the ground level, feeds.
        fed = solve(LEAK * generator.ion.linewidth * (state - generator.ground_state))
        dark = (
            is_dark(generator, state)
            or np.abs(generator.doppler_terms(fed)).max() > np.abs(generator.doppler_terms(state)).max() / 2
        )
        relaxation = 0.0 if dark else relaxation or _slowest_visible_decay(generator, solve, state)
        dark = relaxation < _STALLED * generator.ion.linewidth or is_dark_without_field(light, generator, state)
    warnings = [dark_warning(light, generator, state, unique=unique)] if dark else repumper_warnings(generator, state)
    return AtRest(
        light,
        requirements,
        generator,
        state,
        dense,
        max(relaxation, 1e-300),
        dark,
        (*warnings, *fine_structure_warnings(light)),
    )


@cached
def rest_of(light: Light, requirements: Requirements | None) -> AtRest:
    frame = static_frame_of(light.ion)
    return steady_state_on(
        light,
        requirements,
        frame[0] if frame and requirements is None else unknowns_at_rest(light, requirements or Requirements()),
    )


@functools.lru_cache(maxsize=4)  # one calculation asks several times
def at_rest(setup: Setup) -> AtRest:
    light = Light.of(setup)
    frame = static_frame_of(light.ion)
    return rest_of(light, None if frame and frame[1] else requirements_at_rest(setup))


def with_enough_unknowns(
    rest: AtRest, start: Unknowns, requirements: Requirements, tolerance: float = SLACK * TOLERANCE
) -> AtRest:
    """The same ion on ``start``, and on any more unknowns that these requirements call for."""
    found = truncated(rest.ion, start, requirements, tolerance).unknowns
    if found == rest.generator.basis.unknowns:
        return rest
    return steady_state_on(rest.light, rest.requirements, found, rest.relaxation)


@cached
def _grown_for_modes(light: Light, requirements: Requirements, modes: tuple[tuple[PerBeam, float], ...]) -> Unknowns:
    return truncated(
        light.ion, unknowns_at_rest(light, requirements), Requirements(modes), 0.9 * TOLERANCE, prune=False
    ).unknowns


@cached
def _for_modes(rest: AtRest, modes: tuple[tuple[PerBeam, float], ...]) -> AtRest:
    assert rest.requirements
    rounded = tuple((eta, on_log_grid(omega, 8)) for eta, omega in modes)
    start = rest.generator.basis.unknowns | _grown_for_modes(rest.light.rounded, rest.requirements, rounded)
    return with_enough_unknowns(rest, start, Requirements(modes), TOLERANCE)


def for_modes(rest: AtRest, motion: Motion) -> AtRest:
    """With enough unknowns for these modes' Lamb-Dicke rates. Of many modes, six across the band are checked."""
    if rest.requirements is None or rest.dark:
        return rest
    sizes = np.abs(motion.eta).max(axis=(1, 2))
    tried = [index for index in np.argsort(motion.omega).tolist() if sizes[index]]
    if len(tried) > _TRIED_MODES:
        tried = [part[len(part) // 2] for part in np.array_split(tried, _TRIED_MODES)]
    etas = [rounded_values(motion.strongest_eta(index) / sizes[index]) for index in tried]
    return _for_modes(rest, tuple(zip(etas, motion.omega[tried].tolist(), strict=True)))
