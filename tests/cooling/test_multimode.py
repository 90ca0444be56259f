"""Trajectories against the periodic solver, the Lamb-Dicke limit, and their own scatter."""

import numpy as np
import pytest
from scipy.integrate import quad

import coolcore
from coolcore import Cancelled, InputError, cooling_rate, load_setup, multimode, with_values
from coolcore.cooling.crystal.sampling import Sampler
from coolcore.cooling.ion.rest import at_rest
from coolcore.model.motion import Motion, all_modes

UNEQUAL = {"crystal.ions": ["138Ba+", "138Ba+", "171Yb+"]}


def test_a_cold_crystal_has_its_lamb_dicke_rates(ybby):
    for temperature in (1e-4, 0):
        assert multimode(ybby, temperature).rate_per_ms == pytest.approx(
            coolcore.modes(ybby).lamb_dicke_rate_per_ms, rel=0.01
        )


@pytest.mark.parametrize(
    ("preset", "values", "n"),
    [
        ("ybby", {}, 5),
        ("ybby", {}, 3000),
        ("ybby", UNEQUAL, 3000),
        ("ba-experiment", {}, 3000),
        ("lambda-near", {}, 3000),
    ],
)
def test_one_moving_mode_meets_the_periodic_solver(preset, values, n):
    setup = with_values(load_setup(preset), values)
    moving = np.isin(coolcore.modes(setup).mode, ["z1", "mode"])
    result = multimode(setup, n=n * moving, relative_error=0.2)
    assert result.rate_per_ms[moving] == pytest.approx(cooling_rate(setup, n).rate_per_ms, rel=1e-3)


def test_single_is_each_modes_own_curve(ybby):
    result = multimode(ybby, 2, state="single")
    for index in (0, 8):
        alone = cooling_rate(with_values(ybby, {"mode.name": result.mode[index]}), result.n[index])
        assert result.rate_per_ms[index] == pytest.approx(alone.rate_per_ms[0])


@pytest.mark.parametrize("state", ["thermal", "pac"])
def test_the_stated_errors_match_the_scatter_over_seeds(ybby, state):
    runs = [multimode(ybby, 0.5, state=state, seed=seed, relative_error=0.05, threads=1) for seed in range(24)]
    scatter = np.std([run.rate_per_ms for run in runs], axis=0, ddof=1)
    stated = np.sqrt(np.mean([run.rate_error_per_ms**2 for run in runs], axis=0))
    assert np.sqrt(np.mean((scatter / stated) ** 2)) == pytest.approx(1, abs=0.15)


def test_a_seed_fixes_the_result_on_any_number_of_threads(ba):
    one, three, other = (
        multimode(ba, 0.5, seed=seed, threads=threads).rate_per_ms for seed, threads in ((7, 1), (7, 3), (8, 3))
    )
    assert one.tolist() == three.tolist() != other.tolist()
    assert one[2:4].tolist() == [0, 0]


def test_mirror_symmetry_saves_work_without_changing_the_answer(ybby, monkeypatch):
    paired = multimode(ybby, 1, state="pac")
    monkeypatch.setattr(
        Motion, "distinct_sites", lambda self: (self.floquet_eta.swapaxes(0, 1), self.excess, np.ones(2))
    )
    apart = multimode(ybby, 1, state="pac", seed=1)
    miss = np.abs(apart.rate_per_ms - paired.rate_per_ms)
    assert (miss < 4 * np.hypot(apart.rate_error_per_ms, paired.rate_error_per_ms)).all()


def test_degenerate_modes_are_kept_apart_and_flagged(ybby):
    result = multimode(with_values(ybby, {"crystal.trap_mhz.y": 2.72}), 1e-4)
    assert result.rate_per_ms == pytest.approx(result.lamb_dicke_rate_per_ms, rel=0.01)
    assert any("degenerate" in warning for warning in result.warnings)
    assert multimode(ybby, 1e-4).warnings == ()


@pytest.mark.parametrize("order", [1, 3])
def test_moments_of_one_mode_are_integrals_of_its_curve(order):
    setup = load_setup("lambda-stretch")
    n, weights = np.array([0, 2, 40, 900.0]), np.array([5, 3, 2, 0.01])
    table = coolcore.moment_rates(setup, n, weights=weights, order=order)
    exact = -order * np.average(n**order * cooling_rate(setup, n).rate_per_ms, weights=weights)
    assert table.moment[0] == pytest.approx(np.average(n**order, weights=weights))
    assert table.moment_rate_per_ms[0] == pytest.approx(
        exact, abs=3 * table.moment_rate_error_per_ms[0] + 1e-3 * -exact
    )

    drawn = coolcore.moment_rates(setup, lambda rng: rng.uniform(0, 50), order=order)
    exact = -order / 50 * quad(lambda x: x**order * cooling_rate(setup, x).rate_per_ms[0], 0, 50)[0]
    assert drawn.moment_rate_per_ms[0] == pytest.approx(exact, abs=3 * drawn.moment_rate_error_per_ms[0])
    assert drawn.moment_rate_error_per_ms[0] < 0.04 * -exact


def test_one_coherent_mode_cools_as_the_single_mode_curve_does():
    setup = load_setup("lambda-stretch")
    result = coolcore.cool_crystal(setup, 20, state="pac", samples=8)
    expected = coolcore.cool(setup, result.n[0, 0], times_ms=result.time_ms).n_with_heating
    assert result.n[:, 0] == pytest.approx(expected, rel=0.02)


def test_a_whole_crystal_starts_at_its_hot_rates_and_ends_at_its_floor(ybby):
    result, hot, cold = coolcore.cool_crystal(ybby, 2), multimode(ybby, 2), coolcore.modes(ybby)
    assert result.n[-1] == pytest.approx(cold.steady_state_n, rel=0.12)
    first = -np.log(result.n[1] / result.n[0]) / result.time_ms[1]
    assert np.median(first / hot.rate_per_ms) == pytest.approx(1, abs=0.1)


def test_the_warm_spectrum_warns_where_sampling_shows_it_wrong():
    setup, dip = load_setup("lambda-near"), [39.5, 40, 40.3]
    for temperature, holds in ((0.002, True), (1, False)):
        fast = coolcore.spectrum(setup, dip, temperature_mk=temperature)
        exact = coolcore.sampled_spectrum(setup, dip, temperature_mk=temperature)
        assert (fast.excited_population == pytest.approx(exact.excited_population, rel=0.07)) is holds
        assert (not fast.warnings) is holds


def test_hours_of_work_are_refused_first_with_an_estimate(ybby):
    with pytest.raises(InputError, match=r"about \d+ (hours|days).*max_minutes"):
        multimode(ybby, 0.5, relative_error=2e-5)


def test_progress_can_cancel(ybby):
    def stop(step):
        if step.partial:
            assert step.partial.samples == 32
            raise Cancelled

    with pytest.raises(Cancelled):
        multimode(ybby, 0.5, progress=stop)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"temperature_mk": -1}, "temperature_mk must not be negative"),
        ({"n": [1, 2]}, "each of the 12 modes.*but has 2"),
        ({"n": [-1] * 12}, "n must not be negative"),
        ({"state": "termal"}, "Did you mean 'thermal'"),
        ({"temperature_mk": 1e6}, "past the limit"),
    ],
)
def test_bad_arguments(ybby, arguments, message):
    with pytest.raises(InputError, match=message):
        multimode(ybby, **arguments)


def test_far_from_resonance_the_step_stays_long_and_the_settling_is_cut_without_bias(ba):
    changes = {f"{beam.name}.detuning_mhz": beam.detuning_mhz + 1000 for beam in ba.beams}
    changes |= {f"{beam.name}.intensity_mw_mm2": 40 * beam.intensity_mw_mm2 for beam in ba.beams}
    blue, motion = with_values(ba, changes), all_modes(ba)
    n = motion.occupancy(0.5)
    sampler = Sampler(at_rest(blue), motion, n)
    assert sampler.timing.step >= Sampler(at_rest(ba), motion, n).timing.step
    full, settled = sampler.timing, sampler.rates(0.7 * n, np.random.default_rng(1))
    sampler.shorten_settling(0.005)
    assert sampler.timing.steps < full.steps / 1.5
    assert sampler.rates(0.7 * n, np.random.default_rng(1)) == pytest.approx(settled, rel=0.01)
