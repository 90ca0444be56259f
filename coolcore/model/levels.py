"""The states of a species in a magnetic field: their names, energies and dipole matrix elements."""

import functools
import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from coolcore.base.arrays import Flags, Floats
from coolcore.model.angular import BOHR_MHZ_PER_GAUSS, eigenstates, fine_dipole, projections
from coolcore.setups.atom import fraction_text
from coolcore.setups.species import Species

_TERM = re.compile(r"[0-9]*([A-Z])[0-9]+(/2)?")


@dataclass(frozen=True)
class State:
    level: str
    f: float | None
    """The F that it joins at zero field. None without a nuclear spin."""
    m: float | None
    """None in the toy schemes."""
    label: str
    """Unique within the species: ``S+1/2``, ``D5/2 −3/2`` or ``S F=1 m=+1``."""


@dataclass(frozen=True)
class Levels:
    """States come level by level, by rising F and then m."""

    shared: ClassVar[bool] = True

    states: tuple[State, ...]
    excited: Flags
    """Which states are in the upper level of a transition."""
    ground: Flags
    """Which are in the first level."""
    energy_mhz: Floats
    """Hyperfine and Zeeman shifts, from the centre of each state's level."""
    dipoles: dict[str, Floats]
    """By transition, at [q + 1, e, g]: ⟨J_g m_g; 1 q | J_e m_e⟩ ⊗ 1 between the states. A toy's is at q = 0."""

    @functools.cached_property
    def same_level(self) -> Flags:
        """[state, state]"""
        return np.array([[one.level == other.level for other in self.states] for one in self.states])

    @property
    def is_hyperfine(self) -> bool:
        return self.states[0].f is not None


def _short_names(scheme: Species) -> dict[str, str]:
    """A level's letter where no other level has it, and otherwise its whole name."""
    letters = {name: match[1] if (match := _TERM.fullmatch(name)) else name for name in scheme.levels}
    return {name: letter if list(letters.values()).count(letter) == 1 else name for name, letter in letters.items()}


@functools.lru_cache(maxsize=256)
def _states(scheme: Species) -> tuple[State, ...]:
    if not scheme.is_real:
        return tuple(State(name, None, None, name) for name in scheme.levels)
    states = []
    for name, short in _short_names(scheme).items():
        for f in scheme.f_values(name):
            for m in projections(f):
                signed = ("−" if m < 0 else "+" if m else "") + fraction_text(abs(m))
                if scheme.nuclear_spin:
                    states.append(State(name, f, m, f"{short} F={fraction_text(f)} m={signed}"))
                else:
                    states.append(State(name, None, m, f"{short}{' ' * (len(short) > 1 or not m)}{signed}"))
    return tuple(states)


@functools.lru_cache(maxsize=64)
def _diagonalised(scheme: Species, gauss: float) -> Levels:
    states = _states(scheme)
    members = {name: np.array([state.level == name for state in states]) for name in scheme.levels}
    solved = {name: eigenstates(scheme, name, gauss) for name in scheme.levels}
    nucleus, dipoles = np.eye(round(2 * scheme.nuclear_spin) + 1), {}
    for name, line in scheme.transitions.items():
        if scheme.is_real:
            bare = np.kron(fine_dipole(scheme.levels[line.lower].j, scheme.levels[line.upper].j), nucleus)
            block = solved[line.upper][1].T @ bare @ solved[line.lower][1]
        else:
            block = np.array([0.0, 1.0, 0.0]).reshape(3, 1, 1)
        dipoles[name] = np.zeros((3, len(states), len(states)))
        dipoles[name][:, np.outer(members[line.upper], members[line.lower])] = np.where(
            np.abs(block) > 1e-12, block, 0.0
        ).reshape(3, -1)
    return Levels(
        states=states,
        excited=np.any([members[line.upper] for line in scheme.transitions.values()], axis=0),
        ground=members[states[0].level],
        energy_mhz=np.concatenate([energies for energies, _ in solved.values()]),
        dipoles=dipoles,
    )


@functools.lru_cache(maxsize=64)
def levels_of(scheme: Species, gauss: float) -> Levels:
    if scheme.nuclear_spin:
        return _diagonalised(scheme, gauss)
    # Without a nucleus the field mixes nothing.
    bare = _diagonalised(scheme, 0.0)
    zeeman = BOHR_MHZ_PER_GAUSS * gauss * np.array([scheme.levels[s.level].g * (s.m or 0) for s in bare.states])
    return Levels(bare.states, bare.excited, bare.ground, zeeman, bare.dipoles)
