"""n(t), recooling times and distributions against direct integration."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline

import coolcore
from coolcore import cool, cooling_rate, load_setup, with_values


def rate_function(setup, top):
    root = np.linspace(0, top**0.5, 2000)
    spline = CubicSpline(root, cooling_rate(setup, root**2).rate_per_ms)
    return lambda n: spline(np.sqrt(np.abs(n)))


@pytest.mark.parametrize("n0", [0, 0.3, 100, 3000, 4000])
def test_both_curves_follow_an_ode_solver(ba, n0):
    setup = with_values(ba, {"mode.heating_per_s": 500})
    result, rate = cool(setup, n0), rate_function(setup, 6e4)
    for curve, heating in ((result.n, 0), (result.n_with_heating, cooling_rate(ba, 0).heating_per_ms + 0.5)):
        exact = solve_ivp(
            lambda _, n, a=heating: a - rate(n) * n,
            result.time_ms[[0, -1]],
            [n0],
            t_eval=result.time_ms,
            rtol=1e-9,
            atol=1e-12,
        )
        assert curve == pytest.approx(exact.y[0], rel=3e-3, abs=1e-9)


def test_recooling_times_are_the_integral_of_one_over_the_rate():
    setup = load_setup("lambda-near")
    rate, starts = rate_function(setup, 2000), [0.1, 7, 1000, 1900, 1920]
    expected = [quad(lambda u: 1 / rate(np.exp(u)), np.log(0.5), np.log(n0), limit=300)[0] for n0 in starts[1:-1]]
    times = coolcore.recooling_times(setup, starts, target=0.5).recool_time_ms
    assert (times[0], times[-1]) == (0, None)
    assert times[1:-1] == pytest.approx(expected, rel=1e-3)
    assert cool(setup, 1900, target=0.5).recool_time_ms == pytest.approx(times[3], rel=1e-9)


def test_between_two_heating_windows_the_mode_stalls():
    result = cool(load_setup("lambda-far"), 17_500)
    assert result.recool_time_ms is None
    assert result.n[-1] == pytest.approx(16_400, rel=0.01)
    assert any("above the capture range" in warning and "stalls" in warning for warning in result.warnings)


def test_a_thermal_ensemble_loses_its_tail_beyond_the_capture_range(ba):
    mean = 20.836619 * 80 / 1.049147  # k_B / h is 20.8366 MHz per mK
    result = coolcore.evolve_distribution(ba, 80, times_ms=[0, 0.001, 200])
    assert result.mean_n[0] == pytest.approx(mean, rel=1e-4)
    assert result.lost_fraction == pytest.approx(np.exp(-3086.181 / mean), rel=1e-3)
    assert result.recooled_fraction[-1] == pytest.approx(1 - result.lost_fraction, abs=1e-3)
    assert result.probability.sum(axis=1) == pytest.approx(1)
    rate = rate_function(ba, 20 * mean)
    drift = -quad(lambda n: n * rate(n) * np.exp(-n / mean) / mean, 0, 20 * mean, limit=500)[0]
    assert (result.mean_n[1] - result.mean_n[0]) / 0.001 == pytest.approx(drift, rel=5e-3)


def test_a_tabulated_distribution_is_carried_by_its_coherent_states(ba):
    starts, weights, times = [0, 5, 900, 3500], np.array([1, 2, 3, 4]), [0, 0.5, 3]
    result = coolcore.evolve_distribution(ba, n=starts, weights=weights, times_ms=times)
    assert result.mean_n == pytest.approx(weights @ [cool(ba, n0, times_ms=times).n for n0 in starts] / 10, rel=1e-6)
    assert result.lost_fraction == pytest.approx(0.4)
