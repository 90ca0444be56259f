"""The Zeeman states of a species, and their dipole matrix elements."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.setups.species import SPECIES

BOHR_MHZ_PER_GAUSS = 1.39962449171  # CODATA 2022


@dataclass(frozen=True)
class State:
    level: str
    m: float | None

    @property
    def label(self) -> str:
        """For instance ``S+1/2``: the level's letter and m."""
        if self.m is None:
            return self.level
        size = f"{abs(2 * self.m):.0f}/2" if self.m % 1 else f"{abs(self.m):.0f}"
        return f"{self.level[0]}{'−' if self.m < 0 else '+'}{size}"


@dataclass(frozen=True)
class Levels:
    shared: ClassVar[bool] = True

    states: tuple[State, ...]
    excited: Flags
    zeeman_mhz_per_gauss: Floats
    dipoles: dict[str, Floats]
    """By transition, ⟨J_g m_g; 1 q | J_e m_e⟩ at [q + 1, e, g]. A toy's one element sits at q = 0."""


def clebsch_gordan(j1: float, m1: float, j2: float, m2: float, j: float, m: float) -> float:
    """⟨j1 m1; j2 m2 | j m⟩, by Racah's sum."""
    if m1 + m2 != m or not abs(j1 - j2) <= j <= j1 + j2:
        return 0.0

    def factorials(*values: float) -> int:
        return math.prod(math.factorial(round(value)) for value in values)

    norm = (2 * j + 1) * factorials(j + j1 - j2, j - j1 + j2, j1 + j2 - j) / factorials(j1 + j2 + j + 1)
    norm *= factorials(j + m, j - m, j1 - m1, j1 + m1, j2 - m2, j2 + m2)
    total = 0.0
    for k in range(round(j1 + j2 - j) + 1):
        terms = (k, j1 + j2 - j - k, j1 - m1 - k, j2 + m2 - k, j - j2 + m1 + k, j - j1 - m2 + k)
        if min(terms) >= 0:
            total += (-1) ** k / factorials(*terms)
    return math.sqrt(norm) * total


@functools.cache
def levels_of(species: str) -> Levels:
    scheme = SPECIES[species]
    states = tuple(
        State(name, float(m) if scheme.is_real else None)
        for name, level in scheme.levels.items()
        for m in np.arange(-level.j, level.j + 0.5)
    )
    dipoles = {}
    for name, line in scheme.transitions.items():
        dipoles[name] = np.zeros((3, len(states), len(states)))
        j_lower, j_upper = scheme.levels[line.lower].j, scheme.levels[line.upper].j
        for q, e, g in np.ndindex(dipoles[name].shape):
            upper, lower = states[e], states[g]
            if (lower.level, upper.level) != (line.lower, line.upper):
                continue
            if lower.m is None or upper.m is None:
                dipoles[name][q, e, g] = q == 1
            else:
                dipoles[name][q, e, g] = clebsch_gordan(j_lower, lower.m, 1, q - 1, j_upper, upper.m)
    uppers = {line.upper for line in scheme.transitions.values()}
    return Levels(
        states=states,
        excited=np.array([state.level in uppers for state in states]),
        zeeman_mhz_per_gauss=BOHR_MHZ_PER_GAUSS * np.array([scheme.levels[s.level].g * (s.m or 0) for s in states]),
        dipoles=dipoles,
    )
