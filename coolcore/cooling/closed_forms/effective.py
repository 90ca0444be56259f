"""Appendix B's numerics: R(n) with the excited state eliminated, split by the force that does the work."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_count
from coolcore.base.results import Result, result
from coolcore.cooling.closed_forms.reduction import Reduction, in_mode_units, reduce_to_lambda, unmet
from coolcore.cooling.ion.rest import PER_MS
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.setups.schema import Setup
from coolcore.solvers.bloch import Bloch

MAX_Q = 600
_TOLERANCE = 0.01
"""A given ``q_max`` warns if it changes R by more than this fraction."""
_SMALLEST_DOPPLER = 1e-4
"""The smallest Doppler shift that is solved, in units of ω. Below it R is linear in n, and rounding would dominate."""
_MOST_EXCITED = 0.05
"""The excited fraction of the bright state above which adiabatic elimination warns."""


@result
class EffectiveRate(Result):
    """R = dn/dt of the symmetric three-level system nearest to the setup, split into its two forces."""

    columns = ("n", "dn_per_ms", "coherent_dn_per_ms", "dissipative_dn_per_ms")

    n: Floats
    """The phonon numbers."""
    dn_per_ms: Floats
    """R(n), in quanta per ms. Negative R is cooling."""
    coherent_dn_per_ms: Floats
    """The part from stimulated Raman transitions, in quanta per ms."""
    dissipative_dn_per_ms: Floats
    """The part from spontaneous Raman scattering, in quanta per ms."""
    q_max: int
    """The highest harmonic of the periodic steady state: as given, or else the most that any n needed."""


def _converged(bloch: Bloch, doppler: float, light_shift: float) -> tuple[tuple[float, float], int, bool]:
    """The coherent and dissipative parts, the cut-off that they needed, and whether they converged.

    The first cut-off is q = β + 3β^⅓ + 3 + min(δ/ω, β), for the two-photon modulation index β and the bright state's
    light shift δ. It grows until the last harmonics are small.
    """
    modulation_index = 2 * doppler
    q = min(
        math.ceil(modulation_index + 3 * modulation_index ** (1 / 3) + 3 + min(light_shift, modulation_index)), MAX_Q
    )
    while True:
        coherent, dissipative, enough = bloch.solve(q)
        if enough or q == MAX_Q:
            return (coherent, dissipative), q, enough and bloch.resolved
        q = min(math.ceil(1.3 * q) + 1, MAX_Q)


def _model_warnings(system: Reduction, n: Floats) -> list[str]:
    # The last two assumptions, a far detuning and the optimal Ω, belong to the closed forms alone.
    failing = unmet(system.assumptions[:-2])
    warnings = [f"The effective model assumes what this setup does not have: {failing}."] if failing else []
    nearest = np.maximum(abs(system.detuning_mhz) - system.eta * system.frequency_mhz * np.sqrt(n), 0.0)
    excited = 2 * system.rabi_mhz**2 / (4 * nearest**2 + system.linewidth_mhz**2)
    if (saturated := excited > _MOST_EXCITED).any():
        where = "" if saturated.all() else f" from n = {n[saturated].min():.3g}"
        warnings.append(
            f"The light puts more than {_MOST_EXCITED:.0%} of the bright state in the excited state{where}, "
            "so eliminating that state is inaccurate."
        )
    return warnings


def effective_rate(setup: Setup, n: ArrayLike | None = None, *, q_max: int | None = None) -> EffectiveRate:
    """R(n) = dn/dt with the excited state adiabatically eliminated, split by force (Appendix B of the paper).

    The nearest dark resonance is reduced to a symmetric Λ system, as for ``analytic``. The periodic steady state of
    its two lower states is solved as a Fourier series, and gives the power of the two effective forces:

        S(t) = Σ_q S_q e^{iqωt} for |q| ≤ q_max, and R = R_coherent + R_dissipative

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. ``setup.mode`` selects the mode.
    n : array_like, optional
        Phonon numbers, from 0 to 10⁶. By default, 25 values from 0.01 to 10⁴.
    q_max : int, optional
        The highest harmonic to keep, from 1 to 600. A warning says if it is too low. By default each n takes as many
        as it needs.

    Returns
    -------
    EffectiveRate
        - ``n``, ``dn_per_ms``: R(n), in quanta per ms. Negative R is cooling.
        - ``coherent_dn_per_ms``, ``dissipative_dn_per_ms``: its parts from stimulated and from spontaneous Raman
        transitions.
        - ``q_max``: as given, or else the most that any n needed.

    Raises
    ------
    InputError
        If no two beams form a dark resonance.

    Examples
    --------
    >>> import coolcore
    >>> found = coolcore.effective_rate(coolcore.load_setup("lambda-near"), [100, 3000])
    >>> found.coherent_dn_per_ms.round(), found.dissipative_dn_per_ms.round()
    (array([-668., -722.]), array([185., 859.]))
    """
    n = checked_list("n", np.geomspace(0.01, 1e4, 25) if n is None else n, 0, MAX_N)
    limit = MAX_Q if q_max is None else checked_count("q_max", q_max, 1, MAX_Q)
    system = reduce_to_lambda(setup)
    delta, gamma, rabi = in_mode_units(system)
    if 2 * system.eta * math.sqrt(n.max()) > MAX_Q / 2:
        raise InputError(
            f"With η = {system.eta:.3g} the effective model reaches n = {(MAX_Q / 4 / system.eta) ** 2:.3g} at most, "
            f"but n goes up to {n.max():g}."
        )
    light_shift = 2 * abs(delta) * rabi**2 / (4 * delta**2 + gamma**2)
    dopplers = np.maximum(system.eta * np.sqrt(n), _SMALLEST_DOPPLER)
    parts, exact = np.zeros((len(n), 2)), np.zeros((len(n), 2))
    needed, enough = np.zeros(len(n), int), np.zeros(len(n), bool)
    for i, doppler in enumerate(dopplers.tolist()):
        bloch = Bloch(delta, gamma, rabi, doppler)
        exact[i], needed[i], enough[i] = _converged(bloch, doppler, light_shift)
        parts[i] = exact[i] if needed[i] <= limit else bloch.solve(limit)[:2]

    warnings = _model_warnings(system, n)
    # Near the capture range the parts cancel, so the error is measured against them there.
    scale = np.maximum(np.abs(exact.sum(axis=1)), 0.2 * np.abs(exact).max(axis=1))
    if (short := np.abs((parts - exact).sum(axis=1)) > _TOLERANCE * scale).any():
        warnings.append(
            f"q_max = {limit} is not converged: from n = {n[short].min():.3g} R is off by more than "
            f"{100 * _TOLERANCE:.0f} %. {needed[short].max()} harmonics are enough."
        )
    if not enough.all():
        warnings.append(f"From n = {n[~enough].min():.3g} the dynamic steady state needs more harmonics than are kept.")
    per_ms = system.ions * PER_MS * math.tau * system.frequency_mhz * system.eta**2 * n / dopplers
    coherent, dissipative = parts.T * per_ms + 0.0
    return EffectiveRate(
        n=n,
        dn_per_ms=coherent + dissipative,
        coherent_dn_per_ms=coherent,
        dissipative_dn_per_ms=dissipative,
        q_max=int(needed.max()) if q_max is None else limit,
        warnings=tuple(warnings),
    )
