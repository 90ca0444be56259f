"""The equations that the semiclassical rates average: ions that move freely in the light."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_count, checked_number
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.cooling.evolution import cool
from coolcore.cooling.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.multimode import MAX_SEED, checked_occupancies
from coolcore.cooling.response import equation_of
from coolcore.cooling.rest import PER_MS, AtRest, at_rest
from coolcore.cooling.sampling import DEFAULT_MAX_MINUTES, announce, generator, in_thermal_motion
from coolcore.cooling.single_mode import MAX_N
from coolcore.model.crystal import equilibrium, normal_modes
from coolcore.model.motion import Motion, all_modes, selected_mode
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore.setups.species import ion_mass_u
from coolcore.solvers import newton

_TIMES = 201
_DRIFT = 1e-4
"""The share of a mode's energy that the integrator may lose over the whole run."""
_PIECE_SECONDS = 0.05


@result
class FreeMotion(Result):
    """One trajectory. n is a mode's harmonic energy over ħω, about the point to which the light pushes it."""

    columns = ("mode", "initial_n", "final_n")
    derived = ("initial_n", "final_n")
    unprinted = ("time_ms", "n")

    time_ms: Floats
    mode: tuple[str, ...]
    n: Floats
    """[time, mode]"""

    @property
    def initial_n(self) -> Floats:
        return self.n[0]

    @property
    def final_n(self) -> Floats:
        return self.n[-1]


def _chain(setup: Setup, motion: Motion) -> newton.Chain:
    eta = np.ascontiguousarray(motion.eta.swapaxes(0, 1))
    if setup.crystal is None or setup.mode.name is None:
        one = np.ones((1, 1))
        return newton.Chain(motion.omega.copy(), eta, one, 0 * one, one, float(motion.omega[0]))
    crystal, modes = setup.crystal, normal_modes(setup.crystal)
    masses, trap_mass = modes.masses_u * constants.atomic_mass, ion_mass_u(crystal.trap_ion) * constants.atomic_mass
    stiffness = trap_mass * (1e6 * math.tau * crystal.trap_mhz.z) ** 2
    length = (constants.e**2 / (4 * math.pi * constants.epsilon_0 * stiffness)) ** (1 / 3)
    shapes = modes.vectors * np.sqrt(constants.hbar / (2e6 * np.outer(motion.omega, masses))) / length
    springs = masses / trap_mass * modes.trap_mhz_squared / crystal.trap_mhz.z**2
    places = np.outer([0.0, 0.0, 1.0], equilibrium(len(masses)))
    gain = 2e-6 * stiffness * length**2 / constants.hbar
    return newton.Chain(motion.omega.copy(), eta, np.ascontiguousarray(shapes), places, springs, gain)


def _fastest_rate(rest: AtRest) -> float:
    if rest.dense:
        return float(np.abs(np.linalg.eigvals(rest.generator.dense_liouvillian)).max())
    return float(abs(rest.generator.liouvillian).sum(axis=1).max())


def _occupancies(setup: Setup, motion: Motion, n0: ArrayLike) -> Floats:
    values = checked_list("n0", n0, 0, MAX_N)
    if len(values) > 1:
        return checked_occupancies(motion, values)
    return values * [name == selected_mode(setup).names[0] for name in motion.names]


def _duration_ms(setup: Setup, motion: Motion, n0: Floats) -> float:
    """As long as the averaged cooling of the selected mode is shown, or of the hottest if that one rests."""
    index = motion.names.index(selected_mode(setup).names[0])
    if not n0[index] and n0.any():
        index = int(n0.argmax())
        setup = with_values(setup, {"mode.name": motion.names[index]})
    return float(cool(setup, float(n0[index])).time_ms[-1])


def free_motion(
    setup: Setup,
    n0: ArrayLike = 100.0,
    *,
    duration_ms: float | None = None,
    seed: int = 0,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> FreeMotion:
    """Newton's equations with trap, Coulomb and laser forces, and one master equation for each coolant.

    ``n0`` is the selected mode's occupancy, with the others at rest, or one value for each mode. The
    ``seed`` draws their phases. There is no recoil and no heating, as in ``cool``.
    """
    motion = selected_mode(setup) if setup.mode.name is None else all_modes(setup)
    start, modes = _occupancies(setup, motion, n0), len(motion.names)
    phases = generator(checked_count("seed", seed, 0, MAX_SEED)).uniform(0, math.tau, modes)
    if duration_ms is None:
        duration_ms = _duration_ms(setup, motion, start)
    times = np.linspace(0, checked_number("duration_ms", duration_ms, 1e-9, 1e9), _TIMES)
    rest, chain = in_thermal_motion(at_rest(setup), motion, start), _chain(setup, motion)
    ion = newton.sparse_system(equation_of(rest.generator), rest.state)
    pushed = 2 * chain.eta.sum(axis=0) @ (ion.absorption @ ion.rest) / motion.omega
    amplitude = 2 * np.sqrt(start)
    state = np.concatenate(
        [pushed + amplitude * np.cos(phases), amplitude * np.sin(phases), *[ion.rest] * len(chain.eta)]
    )

    # Runge-Kutta takes (ω dt)⁶/72 of an oscillator's energy in each step.
    omega, interval = float(motion.omega.max()), PER_MS * times[1]
    longest = min(72 * _DRIFT / (omega * PER_MS * times[-1]), 1e-5) ** 0.2 / omega
    fastest = _fastest_rate(rest)
    doppler = 2 * motion.omega * np.abs(chain.eta @ ion.shifts.T).max(axis=2)
    cost = newton.seconds_per_step(ion, chain)

    def step_for(n: Floats) -> float:
        return 1 / max(1 / longest, (fastest + 1.5 * float((doppler @ np.sqrt(n)).max())) / 1.2)

    def occupancies() -> Floats:
        return ((state[:modes] - pushed) ** 2 + state[modes : 2 * modes] ** 2) / 4

    def report(count: int) -> FreeMotion:
        return FreeMotion(time_ms=times[:count], mode=motion.names, n=n[:count].copy(), warnings=tuple(warnings))

    announce(cost * PER_MS * times[-1] / step_for(start), max_minutes, progress)
    warnings = mode_warnings(setup, motion, lamb_dicke(setup, motion))
    if setup.mode.heating_per_s:
        warnings.append("Free motion has no noise in it, so mode.heating_per_s is left out.")
    n = np.tile(start, (_TIMES, 1))
    for index in range(1, _TIMES):
        left = interval
        while left > 0:
            step = step_for(occupancies())
            piece = min(left, step * math.ceil(min(_PIECE_SECONDS / cost, 2e4)))
            newton.advance(ion, chain, state, piece / math.ceil(piece / step), math.ceil(piece / step))
            left -= piece
            axial = (
                chain.places[-1] + state[modes - len(chain.places[-1]) : modes] @ chain.shapes[-len(chain.places[-1]) :]
            )
            if not np.abs(state).max() < 20 * math.sqrt(MAX_N) or (np.diff(axial) <= 0).any():
                cause = "The ions change places" if (np.diff(axial) <= 0).any() else "The motion runs away"
                if index == 1:
                    raise InputError(f"{cause} at once, so the modes lose their meaning. Lower n0.")
                warnings.append(f"{cause} after {times[index - 1]:.3g} ms, and the trajectory ends there.")
                return report(index)
            progress(Step((index - left / interval) / (_TIMES - 1), "Moving", None if left else report(index)))
        n[index] = occupancies()
    return report(_TIMES)
