"""W(n) against QuTiP, closed forms, symmetries and a second engine."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import coolcore
from coolcore import cooling_rate, load_setup, with_values
from coolcore.cooling.ion import response
from coolcore.cooling.ion.rest import at_rest
from coolcore.cooling.single_mode.mode_rate import SingleMode
from coolcore.cooling.single_mode.one_period import one_period
from coolcore.model.motion import selected_mode
from coolcore.solvers import periodic
from coolcore.solvers.harmonics import Drive
from tests.support.qutip_model import Ion

N = [0.1, 30, 2500]
ELLIPTICAL = {"493.polarization_deg": 25, "650.ellipticity_deg": 15, "493.linewidth_khz": 80}


def figures(setup):
    result = cooling_rate(setup, N)
    return np.array([*result.rate_per_ms, result.lamb_dicke_rate_per_ms, result.heating_per_ms])


@pytest.mark.parametrize(
    ("preset", "values", "n", "periods"),
    [
        ("ba-experiment", {}, 100, 1),
        ("ba-experiment", ELLIPTICAL, 8000, 1),
        ("lambda-stretch", {"pi.linewidth_khz": 200}, 500, 1),
        ("doppler", {}, 20_000, 1),
        ("ca-zeeman-eit", {}, 10, 8),
    ],
)
def test_against_qutip_with_explicit_beam_phases(preset, values, n, periods):
    setup = with_values(load_setup(preset), values)
    modes = coolcore.modes(setup)
    index = modes.mode.index(setup.mode.name or "mode")
    expected = Ion(setup).rate_per_ms(modes.eta[index, 0], modes.frequency_mhz[index], n, periods=periods)
    assert cooling_rate(setup, n).rate_per_ms[0] == pytest.approx(expected, rel=1e-3 if periods > 1 else 1e-4)


@given(st.floats(20, 300), st.floats(3, 25), st.floats(3, 25), st.floats(0.5, 3))
def test_three_levels_meet_morigis_closed_form(delta, one, two, omega):
    values = {"1.detuning_mhz": delta, "2.detuning_mhz": delta, "1.rabi_mhz": one, "2.rabi_mhz": two}
    result = cooling_rate(with_values(load_setup("lambda-near"), values | {"mode.frequency_mhz": omega}), 0)
    total = one**2 + two**2
    heating, cooling = (
        2e3 * np.pi * 0.01 * (one * two) ** 2 / total * 20 * omega**2
        / (400 * omega**2 + 4 * (total / 4 - omega * (omega - sign * delta)) ** 2)
        for sign in (1, -1)
    )  # fmt: skip
    assert result.heating_per_ms == pytest.approx(heating, rel=1e-6)
    assert (result.lamb_dicke_rate_per_ms, *result.rate_per_ms) == pytest.approx([cooling - heating] * 2, rel=1e-5)


@given(st.integers(0, 1000))
def test_rotating_the_whole_lab_changes_nothing(seed):
    """The trap's axes are fixed, so a mode given by hand takes any rotation, and an axial mode those about z."""
    base = with_values(load_setup("ba-experiment"), ELLIPTICAL)
    by_hand = with_values(base, {"mode.frequency_mhz": 1.3, "mode.eta": [0.03, -0.02]})
    for setup, turn in ((by_hand, Rotation.random(random_state=seed)), (base, Rotation.from_rotvec([0, 0, seed]))):
        paths = ["field.direction", "493.direction", "650.direction"]
        turned = with_values(setup, {path: turn.apply(list(coolcore.get_value(setup, path))) for path in paths})
        assert figures(turned) == pytest.approx(figures(setup), rel=1e-5)


@pytest.mark.parametrize("mode", ["z1", "z3", "x2"])
def test_reversing_the_chain_changes_nothing(ybby, mode):
    ions = ["138Ba+", "171Yb+", "138Ba+", "174Yb+"]
    forward, backward = (with_values(ybby, {"crystal.ions": order, "mode.name": mode}) for order in (ions, ions[::-1]))
    assert figures(backward) == pytest.approx(figures(forward), rel=1e-6)


@given(st.floats(-30, 60), st.floats(0.02, 3), st.floats(0.5, 12), st.floats(0.2, 1.5), st.floats(2, 6))
def test_the_cut_offs_chosen_agree_with_far_larger_ones(detuning, intensity, gauss, trap, log_top):
    values = {"493.detuning_mhz": detuning, "650.intensity_mw_mm2": intensity, "field.gauss": gauss}
    setup = with_values(load_setup("ba-experiment"), values | {"crystal.trap_mhz.z": trap})
    rest, motion = at_rest(setup), selected_mode(setup)
    eta, omega, n = motion.eta[0, 0], motion.omega[0], np.geomspace(0.1, 10**log_top, 24)
    solver = response.Response(rest, Drive(omega, eta[None], 0.0, 0 * eta)).continued_fraction
    generous = -2e3 * omega * solver.with_cutoff(omega * np.sqrt(n), stretch=2.5)[0]
    assert cooling_rate(setup, n).rate_per_ms == pytest.approx(generous, rel=2e-4, abs=1e-6 * np.abs(generous).max())


def test_a_cut_off_that_is_too_short_is_noticed_and_repaired(ba, monkeypatch):
    n = np.geomspace(1, 1e4, 30)
    expected, guess = cooling_rate(ba, n).rate_per_ms, periodic.fourier_cutoffs
    for module in (periodic, response):
        monkeypatch.setattr(module, "fourier_cutoffs", lambda *arguments: guess(*arguments) // 3 + 2)
    assert cooling_rate(ba, n).rate_per_ms == pytest.approx(expected, rel=1e-4)


def test_an_exceptional_point_of_the_liouvillian_is_no_trouble():
    """On resonance two eigenvectors merge at Ω = Γ/4. The mode then only heats, and the noise is smooth in Ω."""
    setups = (
        with_values(load_setup("doppler"), {"cooling.detuning_mhz": 0, "cooling.rabi_mhz": 5 + d})
        for d in (-1e-3, 0, 1e-3)
    )
    below, at, above = (cooling_rate(setup, 5).heating_per_ms for setup in setups)
    assert at == pytest.approx((below + above) / 2, rel=1e-6)


@pytest.mark.parametrize("detuning", [330, 380, 396, 400, 420, 900])
def test_the_capture_range_is_the_first_zero_of_a_dense_scan(detuning):
    rabi = (2 * (1 + detuning)) ** 0.5
    values = {
        f"{beam}.{key}": value for beam in "12" for key, value in (("detuning_mhz", detuning), ("rabi_mhz", rabi))
    }
    setup = with_values(load_setup("lambda-far"), values)
    n = np.linspace(1, 250, 10_000) ** 2
    first = np.argmax(cooling_rate(setup, n).rate_per_ms < 0)
    expected = brentq(lambda x: cooling_rate(setup, x).rate_per_ms[0], n[first - 1], n[first])
    assert coolcore.capture_range(setup) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("n", [3, 600, 4000])
def test_the_loop_of_force_against_position_encloses_the_energy_change(ybby, n):
    for setup in (ybby, load_setup("lambda-near")):
        period = one_period(setup, n)
        area = 2 * np.pi * np.mean((period.force * period.velocity)[:-1])
        rate = SingleMode(at_rest(setup), selected_mode(setup)).rate_per_ms(np.array([n], float))[0]
        assert area == pytest.approx(-1e-3 * rate * n * period.time_us[-1], rel=1e-4)
        assert period.quanta_per_period == pytest.approx(area, rel=1e-4)
