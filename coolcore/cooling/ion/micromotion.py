"""An ion at rest in an rf trap: its state over one period of the drive."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from coolcore.base.arrays import Complexes, Floats
from coolcore.base.errors import InputError
from coolcore.base.linalg import Sparse
from coolcore.model.generator import Generator
from coolcore.solvers.harmonics import Harmonics, fourier_cutoff, periodic_state

MAX_INDEX = 50.0
MAX_SIZE = 60_000
"""Unknowns times harmonics."""


def modulation_index(generator: Generator, phases: Floats) -> Floats:
    """The amplitude of the phase of the coherence that feels it most, for beams' phases at [..., beam]."""
    return np.asarray(np.abs(phases @ generator.basis.leading_photons).max(axis=-1))


def rf_order(generator: Generator, index: float) -> int:
    """How many harmonics of the rf to try first, if that is within the limits."""
    order = fourier_cutoff(index)
    if index > MAX_INDEX or (2 * order + 1) * generator.size > MAX_SIZE:
        most = min(MAX_INDEX, 0.7 * MAX_SIZE / (2 * generator.size) - 3)
        raise InputError(
            f"Micromotion gives the light a modulation index of {index:.3g}, past the limit of {max(most, 0):.2g} for "
            "this ion. Lower micromotion_nm or, for ions off the trap's axis, turn the beams away from it."
        )
    return order


@dataclass(frozen=True)
class MicromotionState:
    harmonics: Harmonics
    deflated: Sparse
    """L(t) − d/dt on the harmonics."""
    state: Floats
    """[harmonic, unknown]"""

    def at(self, phases: Floats) -> Floats:
        """The state at [phase Ωt, unknown]."""
        return self.harmonics.at(phases) @ self.state

    def complex_harmonics(self, order: int) -> Complexes:
        """x_p of x = Σ x_p e^{ipΩt}, at [p, unknown] for p = −``order`` ... ``order``."""
        positive = np.zeros((order, self.state.shape[1]), complex)
        positive[: self.harmonics.order] = (self.state[1::2] - 1j * self.state[2::2])[:order] / math.sqrt(2)
        return np.vstack([positive[::-1].conj(), self.state[:1], positive])


@functools.lru_cache(maxsize=2)  # the Lamb-Dicke rates and W(n) both ask
def _under_micromotion(generator: Generator, rf: float, excess: tuple[float, ...], order: int) -> MicromotionState:
    doppler = generator.doppler(np.array(excess))
    return MicromotionState(*periodic_state(generator.deflated, generator.source, doppler, rf, order))


def under_micromotion(generator: Generator, rf: float, excess: Floats, least_order: int = 0) -> MicromotionState:
    """Under micromotion with these modulation indices [beam]. Without rf there is the one harmonic."""
    order = max(rf_order(generator, float(modulation_index(generator, excess))), least_order) if rf else 0
    return _under_micromotion(generator, rf, tuple(excess.tolist()), order)
