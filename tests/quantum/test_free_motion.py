import math
from pathlib import Path

import numpy as np
import pytest
from scipy import constants
from scipy.integrate import solve_ivp

import coolcore
from coolcore import Cancelled, InputError, load_setup, with_values
from coolcore.base.seeds import random_stream
from coolcore.cooling.crystal.free_motion import free_motion
from coolcore.model.trap.modes import normal_modes
from coolcore.model.trap.orbit import orbit_of
from coolcore.setups.species import ion_mass_u

CASES = Path(__file__).parents[1] / "cases"
ZIGZAG = {"crystal.ions": ["3x40Ca+"], "crystal.trap_mhz.x": 1.0, "crystal.micromotion_nm": [0, 0, 0]}


def case(name, values=None):
    return with_values(load_setup(CASES / f"{name}.toml"), values or {})


@pytest.mark.parametrize(
    ("preset", "duration_ms"), [("lambda-stretch", None), ("doppler", None), ("ba-experiment", 0.5), ("ybby", 0.2)]
)
def test_it_follows_the_averaged_cooling(preset, duration_ms):
    setup = load_setup(preset)
    found = free_motion(setup, 100, duration_ms=duration_ms)
    index = found.mode.index(setup.mode.name or "mode")
    averaged = coolcore.cool(setup, 100, times_ms=found.time_ms).n
    assert averaged[-1] < 75
    assert found.n[:, index] == pytest.approx(averaged, rel=0.02)
    assert np.delete(found.n, index, axis=1).max(initial=0) < 0.01


@pytest.mark.parametrize(
    ("name", "values", "n0", "duration_ms"),
    [
        ("ba-rf", {}, 100, 0.2),
        ("ca-micromotion", {}, 1000, 0.1),
        ("ca-micromotion", {**ZIGZAG, "mode.name": "x1"}, 100, 0.1),
        ("ca-micromotion", {**ZIGZAG, "mode.name": "xz3"}, 100, 0.1),
        ("ca-micromotion", {**ZIGZAG, "mode.name": "z1", "crystal.micromotion_nm": [60, 0, 20]}, 100, 0.1),
        ("ca-micromotion", {**ZIGZAG, "mode.name": "xz3", "crystal.rf_mhz": None}, 100, 0.1),
    ],
)
def test_radial_modes_and_zigzags_follow_the_averaged_cooling_in_the_oscillating_field(name, values, n0, duration_ms):
    setup = case(name, values)
    found = free_motion(setup, n0, duration_ms=duration_ms)
    index, averaged = found.mode.index(setup.mode.name), coolcore.cool(setup, n0, times_ms=found.time_ms).n
    assert found.n[:, index] == pytest.approx(averaged, rel=0.02)
    assert found.n[-1, index] - n0 == pytest.approx(averaged[-1] - n0, rel=0.04)
    assert np.delete(found.n, index, axis=1).max() < 0.005 * n0


@pytest.mark.parametrize("rf_mhz", [6, 22.1, 100])
def test_a_dark_ion_keeps_its_floquet_occupancies(rf_mhz):
    setup = case("ca-micromotion", {"866.intensity_mw_mm2": 0, "crystal.rf_mhz": rf_mhz})
    found = free_motion(setup, [50, 50, 50], duration_ms=0.05)
    assert found.n == pytest.approx(50, rel=2e-4)
    assert found.time_ms[-1] == pytest.approx(0.05, abs=1e-3 / rf_mhz)


def test_a_cold_zigzag_stays_on_its_periodic_orbit_whose_modes_are_near_the_pseudopotentials():
    setup = case("ca-micromotion", {**ZIGZAG, "866.intensity_mw_mm2": 0})
    assert free_motion(setup, 0, duration_ms=0.02).n.max() < 1e-4
    orbit, modes = orbit_of(setup.crystal), normal_modes(setup.crystal)
    shifts = orbit.omega / math.tau / modes.frequency_mhz - 1
    assert "about 1.2 %" in modes.warnings[-1]
    assert 0.006 < np.abs(shifts).max() < 0.024
    assert shifts[[modes.names.index(name) for name in ("x1", "y3", "z1")]] == pytest.approx(0, abs=1e-8)


def test_it_stops_where_a_zigzag_has_no_shape_to_keep():
    with pytest.raises(InputError, match="mirror image"):
        free_motion(
            case("ca-micromotion", {**ZIGZAG, "crystal.trap_mhz.x": 1.15, "mode.name": "xz1"}), 3e3, duration_ms=2
        )
    with pytest.raises(InputError, match="not stable in the shape"):
        free_motion(case("ca-micromotion", {**ZIGZAG, "crystal.trap_mhz.x": 1.165}), 1, duration_ms=0.01)


def test_every_mode_cools_at_its_sampled_rate(ba):
    n0 = [8, 8, 0, 0, 8, 8]
    # Over so short a time the modes leak into each other's rates, by an amount that follows their phases.
    paths, excited_modes = [free_motion(ba, n0, duration_ms=0.02, seed=seed) for seed in range(24)], np.flatnonzero(n0)
    rates = np.array([-np.polyfit(path.time_ms[50:], np.log(path.n[50:, excited_modes]), 1)[0] for path in paths])
    sampled = coolcore.multimode(ba, n=paths[0].n[50:].mean(axis=0), threads=1).rate_per_ms[excited_modes]
    assert (np.abs(rates.mean(axis=0) - sampled) < 0.01 * sampled + 3 * rates.std(axis=0) / 24**0.5).all()


def test_the_coulomb_force_is_not_expanded(ba):
    """A dark crystal on its axis, against Newton's law in SI units."""
    found = free_motion(with_values(ba, {"650.intensity_mw_mm2": 0}), [0, 0, 0, 0, 1e4, 3e3], duration_ms=0.005, seed=3)
    table, phases = coolcore.modes(ba), random_stream(3).uniform(0, math.tau, 6)[4:]
    mass = constants.atomic_mass * np.array([ion_mass_u(ion) for ion in ba.crystal.ions])
    omega, spring = 1e6 * math.tau * table.frequency_mhz[4:], mass[1] * (1e6 * math.tau) ** 2
    coulomb = constants.e**2 / (4 * math.pi * constants.epsilon_0)
    rest = np.array([-0.5, 0.5]) * (2 * coulomb / spring) ** (1 / 3)
    shape = table.pattern[4:].T * np.sqrt(2 * constants.hbar / np.outer(mass, omega))
    alpha = np.sqrt([1e4, 3e3]) * np.exp(1j * phases)

    def change(t, y):
        return np.append(y[2:], (np.array([-1, 1]) * coulomb / (y[1] - y[0]) ** 2 - spring * y[:2]) / mass)

    start, times = np.append(rest + shape @ alpha.real, shape @ (omega * alpha.imag)), 1e-3 * found.time_ms
    z = solve_ivp(change, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-18).y
    n = np.linalg.solve(shape, z[:2] - rest[:, None]) ** 2 + (np.linalg.solve(shape, z[2:]) / omega[:, None]) ** 2
    assert np.ptp(n[1]) > 0.05 * 3e3
    assert found.n[:, 4:] == pytest.approx(n.T, rel=1e-3)
    assert "goes dark" in found.warnings[0]


def test_it_heats_above_the_capture_range():
    setup = load_setup("lambda-near")
    found = free_motion(setup, 4000, duration_ms=0.3)
    assert found.n[-1, 0] - 4000 == pytest.approx(coolcore.cool(setup, 4000, times_ms=[0.3]).n[0] - 4000, rel=0.02)
    assert found.n[-1, 0] > 4100


def test_the_seed_sets_the_phases(ba):
    first, again, other = (free_motion(ba, [5] * 6, duration_ms=0.002, seed=seed).n for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_progress_gives_the_path_so_far_and_can_cancel(ba):
    seen = []

    def watch(step):
        seen.append(step)
        if step.fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        free_motion(ba, 10, duration_ms=0.01, progress=watch)
    whole, partial = free_motion(ba, 10, duration_ms=0.01), seen[-1].partial
    assert 90 < len(partial.time_ms) < 110
    assert np.array_equal(partial.n, whole.n[: len(partial.n)])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n0": [1, 2]}, "each of the 6 modes"),
        ({"duration_ms": 0}, "duration_ms"),
        ({"duration_ms": 1e7}, "max_minutes"),
        ({"n0": [1e6] * 6, "duration_ms": 1}, "change places"),
    ],
)
def test_bad_input(ba, options, words):
    with pytest.raises(InputError, match=words):
        free_motion(ba, **options)
