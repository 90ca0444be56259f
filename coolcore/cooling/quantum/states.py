"""Appendix C: phonon distributions, their coherent and thermal parts, and their fidelities."""

import numpy as np
from scipy import special

from coolcore.base.arrays import Floats

_UNRESOLVED = 1e-4
"""A squared coherent part under this fraction of n̄² is within the ladder's error, and counts as zero."""


def fock_populations(levels: Floats, mean: float, *, thermal: bool) -> Floats:
    """P(n) at these Fock states, of a thermal state or else of a phase-averaged coherent (Poissonian) one."""
    if thermal:
        return (mean / (1 + mean)) ** levels / (1 + mean)
    return np.exp(special.xlogy(levels, mean) - mean - special.gammaln(levels + 1))


def displaced_thermal(coherent: Floats, thermal: Floats, levels: int) -> Floats:
    """P at [state, n] of thermal phase-averaged coherent states. Either part may be zero.

    P(n) is a Laguerre polynomial. Its recurrence runs on the ratios of neighbours, which cannot underflow.
    """
    share, drive = thermal / (1 + thermal), coherent / (1 + thermal) ** 2
    steps = np.empty((levels, len(coherent)))
    steps[0], ratio = -coherent / (1 + thermal) - np.log1p(thermal), np.ones(len(coherent))
    for n in range(levels - 1):
        ratio = np.maximum(((2 * n + 1) * share + drive - n * share**2 / ratio) / (n + 1), 1e-300)
        steps[n + 1] = np.log(ratio)
    return np.exp(np.cumsum(steps, axis=0)).T


def parts(probability: Floats) -> tuple[Floats, Floats]:
    """n̄, and the coherent part √(n̄(n̄ + 1) − σ²), which is NaN where it is imaginary."""
    levels = np.arange(probability.shape[1])
    mean = probability @ levels
    square = 2 * mean**2 - probability @ (levels * (levels - 1.0))
    square[np.abs(square) <= _UNRESOLVED * mean**2] = 0.0
    return mean, np.sqrt(np.where(square < 0, np.nan, square))


def fidelities(probability: Floats, mean: Floats, coherent: Floats) -> tuple[Floats, Floats, Floats]:
    """(Σ √(P P'))² to the TPAC, PAC and thermal states of the same mean.

    Where the parts are not those of any TPAC state, the nearest is taken: thermal, or else PAC.
    """

    def to(part: Floats) -> Floats:
        other = displaced_thermal(part, mean - part, probability.shape[1])
        return np.minimum(np.sqrt(np.maximum(probability, 0) * other).sum(axis=1) ** 2, 1.0)

    return to(np.minimum(np.nan_to_num(coherent), mean)), to(mean), to(np.zeros(len(mean)))
