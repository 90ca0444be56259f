"""Molecular dynamics in the laser light: the equations of Section II, before they are averaged over the motion."""

import math

import numpy as np
from numpy.typing import ArrayLike

from coolcore.base.arrays import Floats, checked_list
from coolcore.base.errors import InputError, checked_count, checked_number
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.results import Result, result
from coolcore.base.seeds import MAX_SEED, random_stream
from coolcore.base.time_limit import DEFAULT_MAX_MINUTES, announce, time_limited
from coolcore.cooling.crystal.multimode import checked_occupancies
from coolcore.cooling.crystal.sampling import in_thermal_motion
from coolcore.cooling.ion.micromotion import under_micromotion
from coolcore.cooling.ion.response import equation_of
from coolcore.cooling.ion.rest import PER_MS, AtRest, at_rest
from coolcore.cooling.single_mode.evolution import cool
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.cooling.single_mode.mode_rate import MAX_N
from coolcore.model.motion import Motion, all_modes, equal_rows, selected_mode, wavevectors
from coolcore.model.trap.modes import normal_modes
from coolcore.model.trap.orbit import COULOMB, HBAR, Orbit, orbit_of, orbit_seconds, trap_field
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Crystal, Setup
from coolcore.solvers import molecular_dynamics as md
from coolcore.solvers.runge_kutta import paired_rows, with_idle_unknown

_TIMES = 201
_DRIFT = 1e-4
"""The fraction of a mode's energy that the integrator may lose over the whole run."""
_PIECE_SECONDS = 0.05
"""The computing time between two reports of progress."""


@result
class FreeMotion(Result):
    """One classical trajectory of the crystal, as each mode's phonon number against time."""

    columns = ("mode", "initial_n", "final_n")
    derived = ("initial_n", "final_n")
    unprinted = ("time_ms", "n")

    time_ms: Floats
    """The times, in ms."""
    mode: tuple[str, ...]
    """The modes' names."""
    n: Floats
    """Each mode's harmonic energy over ħω at [time, mode], about the equilibrium that radiation pressure
    shifts it to.
    """

    @property
    def initial_n(self) -> Floats:
        """Each mode's phonon number at t = 0."""
        return self.n[0]

    @property
    def final_n(self) -> Floats:
        """Each mode's phonon number at the last time."""
        return self.n[-1]


def _forces(setup: Setup, motion: Motion, crystal: Crystal | None) -> md.Forces:
    """A mode given by hand is one ion whose displacement is the mode's x, with η for its wavevectors."""
    if crystal is None:
        omega, zeros, k = float(motion.omega[0]), np.zeros((1, 3)), np.outer(motion.eta, np.eye(1, 3))
        one = np.zeros(1, np.int64)
        return md.Forces(omega**2 + zeros, zeros, motion.rf, np.zeros(1), one, 2 * omega, k, motion.excess[0].copy())
    masses, k = normal_modes(crystal).masses_u, wavevectors(setup)
    coolants = np.flatnonzero([ion == setup.atom.species for ion in crystal.ions]).astype(np.int64)
    static, driven = (np.array(each, order="C") for each in trap_field(crystal))
    recoil, excess = float(HBAR / masses[coolants[0]]), k @ (crystal.micromotion_nm or (0.0,) * 3)
    return md.Forces(static, driven, motion.rf, COULOMB / masses, coolants, recoil, 1e3 * k, excess)


def _orbit(motion: Motion, crystal: Crystal | None) -> Orbit:
    if crystal:
        return orbit_of(crystal)
    along_x = np.eye(1, 3)[None]
    return Orbit(np.ones(1), np.zeros((1, 3)), motion.omega, along_x, motion.omega * along_x)


def _cold_state(rest: AtRest, motion: Motion) -> tuple[Floats, Floats]:
    """In a cold crystal: each coolant's internal state at t = 0, and each mode's shift by radiation pressure."""
    states = np.tile(rest.state, (len(motion.excess), 1))
    absorbed = states @ rest.generator.absorption.T
    for ions in equal_rows(motion.excess):
        if motion.excess[ions[0]].any() and not rest.dark:
            ion = under_micromotion(rest.generator, motion.rf, motion.excess[ions[0]])
            states[ions] = ion.at(np.zeros(1))
            absorbed[ions] = rest.generator.absorption @ ion.at(ion.harmonics.phases).mean(axis=0)
    return states, 2 * np.tensordot(motion.eta, absorbed, 2) / motion.omega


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
    """The default time span of ``cool`` for the selected mode or, if that starts at rest, for the hottest."""
    index = motion.names.index(selected_mode(setup).names[0])
    if not n0[index] and n0.any():
        index = int(n0.argmax())
        setup = with_values(setup, {"mode.name": motion.names[index]})
    return float(cool(setup, float(n0[index])).time_ms[-1])


def _whole_periods(times: Floats, rf: float) -> Floats:
    """With rf, the times rounded to whole rf periods. Only then can the secular amplitudes be read off."""
    return np.unique(np.round(times * rf / math.tau)) * math.tau / rf if rf else times


def _times_us(duration_ms: float, rf: float) -> Floats:
    duration = PER_MS * checked_number("duration_ms", duration_ms, 1e-9, 1e9)
    return _whole_periods(np.linspace(0, max(duration, math.tau / rf if rf else 0.0), _TIMES), rf)


def _piece_ends(start: float, end: float, count: int, rf: float) -> list[float]:
    """Up to ``count`` times after ``start``, the last of which is ``end``."""
    return [*_whole_periods(np.linspace(start, end, count + 1), rf)[1:-1].tolist(), float(end)]


def _longest_step(forces: md.Forces, omega: float, duration: float) -> float:
    """Runge-Kutta takes (ω dt)⁶/72 of an oscillator's energy in each step, and about ω²Ω⁴dt⁶/72 under an rf drive."""
    sixth = omega**6 + (float(np.abs(forces.driven).max()) * forces.rf) ** 2 / 2
    return min((72 * _DRIFT / (sixth * duration)) ** 0.2, 0.1 / omega, 0.15 / (forces.rf or omega))


def _why_modes_fail(orbit: Orbit, state: Floats, n: Floats) -> str:
    """Why the normal modes no longer describe the motion, or "" if they still do."""
    positions, rest = state[: orbit.positions.size].reshape(-1, 3), orbit.positions
    alignment = ((positions[:, None] - positions) * (rest[:, None] - rest)).sum(axis=2)
    if (alignment + np.eye(len(rest)) <= 0).any():
        return "The ions change places"
    centred = rest - rest.mean(axis=0)
    if ((positions * centred).sum(axis=0)[np.ptp(rest, axis=0) > 1e-6] <= 0).any():
        return "The crystal turns into its mirror image"
    return "" if n.max() < 100 * MAX_N and np.isfinite(state).all() else "The motion runs away"


@time_limited
def free_motion(
    setup: Setup,
    n0: ArrayLike = 100.0,
    *,
    duration_ms: float | None = None,
    seed: int = 0,
    max_minutes: float = DEFAULT_MAX_MINUTES,
    progress: Progress = silent,
) -> FreeMotion:
    """Each mode's phonon number along one classical trajectory, with nothing averaged.

    Newton's equations are integrated together with one master equation for each coolant ion (Section II of the paper):

        m dv/dt = F_trap + F_Coulomb + F_laser(ρ), and dρ/dt = L(v) ρ

    This checks the averaged rates, and shows energy passing between hot modes. With ``crystal.rf_mhz`` the trap's
    field oscillates. There is no recoil and no heating.

    Parameters
    ----------
    setup : Setup
        The ion, its beams and its trap. The crystal may have any shape.
    n0 : float or array_like, default 100
        The selected mode's phonon number at t = 0, with the others at rest. Or one value for each mode.
    duration_ms : float, optional
        The length of the trajectory, in ms. By default, the time span of ``cool``. With rf, times are rounded to
        whole rf periods.
    seed : int, default 0
        Seeds the modes' starting phases.
    max_minutes : float, default 30
        The time limit, in minutes. Work that is estimated to take longer is refused. Work that reaches the limit
        returns its result so far, with a warning.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.

    Returns
    -------
    FreeMotion
        - ``time_ms``, ``mode``, ``n``: each mode's harmonic energy over ħω, at [time, mode].
        - ``initial_n``, ``final_n``: its first and last rows.

    Examples
    --------
    >>> import coolcore
    >>> path = coolcore.free_motion(coolcore.load_setup("lambda-stretch"), 100, duration_ms=0.1)
    >>> path.final_n.round()
    array([24.])
    """
    motion = selected_mode(setup) if setup.mode.name is None else all_modes(setup)
    start = _occupancies(setup, motion, n0)
    phases = random_stream(checked_count("seed", seed, 0, MAX_SEED)).uniform(0, math.tau, len(start))
    times = _times_us(_duration_ms(setup, motion, start) if duration_ms is None else duration_ms, motion.rf)
    crystal, rest = setup.crystal if setup.mode.name else None, in_thermal_motion(at_rest(setup), motion, start)
    internal, forces = paired_rows(equation_of(rest.generator), md.LANES), _forces(setup, motion, crystal)

    longest, cost = _longest_step(forces, float(motion.omega.max()), times[-1]), md.seconds_per_step(internal, forces)
    fastest = _fastest_rate(rest) + motion.rf * float(np.abs(motion.excess @ internal.photons.T).max())
    speeds = np.abs(motion.floquet_eta @ internal.photons.T).max(axis=3) * np.abs(motion.frequencies)[:, None]
    doppler = 2 * speeds.sum(axis=2).T

    def step_for(n: Floats) -> float:
        return min(longest, 1.2 / (fastest + 1.5 * float((doppler @ np.sqrt(n)).max())))

    def occupancies() -> Floats:
        x, p = orbit.quadratures(*state[: 2 * positions.size].reshape(2, -1, 3))
        return ((x - offset) ** 2 + p**2) / 4

    def report(count: int) -> FreeMotion:
        time_ms = times[:count] / PER_MS
        return FreeMotion(time_ms=time_ms, mode=motion.names, n=n[:count].copy(), warnings=tuple(warnings))

    announce(cost * times[-1] / step_for(start) + (orbit_seconds(crystal) if crystal else 0), max_minutes, progress)
    orbit, (states, offset) = _orbit(motion, crystal), _cold_state(rest, motion)
    x, p = offset + 2 * np.sqrt(start) * np.cos(phases), 2 * np.sqrt(start) * np.sin(phases)
    positions, velocities = orbit.positions + np.tensordot(x, orbit.displacement, 1), np.tensordot(p, orbit.velocity, 1)
    state = np.concatenate([positions, velocities, with_idle_unknown(states)], axis=None)

    # The true rf field is integrated here, so warnings about the pseudopotential do not apply.
    pseudopotential_warnings = normal_modes(setup.crystal).rf_warnings if setup.crystal else ()
    warnings = [
        text for text in mode_warnings(setup, motion, lamb_dicke(setup, motion)) if text not in pseudopotential_warnings
    ]
    if setup.mode.heating_per_s:
        warnings.append("Free motion has no noise in it, so mode.heating_per_s is left out.")
    n, now = np.tile(start, (len(times), 1)), 0.0
    for index in range(1, len(times)):
        n[index] = n[index - 1]
        pieces = math.ceil((times[index] - now) / step_for(n[index]) / min(_PIECE_SECONDS / cost, 2e4))
        for end in _piece_ends(now, times[index], pieces, motion.rf):
            steps = math.ceil((end - now) / step_for(n[index]))
            md.advance(internal, forces, state, now, (end - now) / steps, steps)
            n[index], now = occupancies(), end
            if cause := _why_modes_fail(orbit, state, n[index]):
                if index == 1:
                    raise InputError(f"{cause} at once, so the modes lose their meaning. Lower n0.")
                warnings.append(f"{cause} after {times[index - 1] / PER_MS:.3g} ms, and the trajectory ends there.")
                return report(index)
            progress(Step(now / times[-1], "Integrating the motion", report(index) if now == times[index] else None))
    return report(len(times))
