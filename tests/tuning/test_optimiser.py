import math
import threading

import numpy as np
import pytest

import coolcore
from coolcore import Cancelled, InputError, load_setup, with_values
from coolcore.lab.tuning.optimiser import default_bounds, optimize

BA_BOUNDS = {
    "493.detuning_mhz": (20, 60),
    "650.detuning_mhz": (15, 60),
    "493.intensity_mw_mm2": (0.1, 2),
    "650.intensity_mw_mm2": (0.1, 2),
}


def recool_ms(setup, values, n0=100):
    return coolcore.cool(with_values(setup, values), n0).recool_time_ms or math.inf


def test_barium_recools_four_times_faster(command_json, tmp_path):
    arguments = [text for path, (low, high) in BA_BOUNDS.items() for text in ("--vary", f"{path}={low}:{high}")]
    file = tmp_path / "best.toml"
    found = command_json("optimize", "ba-experiment", *arguments, "--n0", 100, "--max-steady-n", 0.5, "--output", file)
    assert found["before"]["recool_time_ms"] == pytest.approx(1.83, abs=0.005)
    assert found["recool_time_ms"] <= 0.41
    assert found["steady_state_n"] <= 0.5
    assert all(low <= found["values"][path] <= high for path, (low, high) in BA_BOUNDS.items())
    assert command_json("cool", file)["recool_time_ms"] == pytest.approx(found["recool_time_ms"], rel=1e-9)
    assert command_json("rate", file)["capture_range"] == pytest.approx(found["capture_range"], rel=1e-9)

    best = load_setup(file)
    for path, value in found["values"].items():
        step = 0.1 if "detuning" in path else 0.1 * value
        moved = [with_values(best, {path: value + sign * step}) for sign in (-1, 1)]
        assert found["drift"][path] == pytest.approx(
            {
                "step": step,
                "objective_value": max(coolcore.cool(setup).recool_time_ms for setup in moved),
                "steady_state_n": max(coolcore.cooling_rate(setup, 0).steady_state_n for setup in moved),
            }
        )


def test_least_steady_state_is_at_the_papers_rabi_frequency():
    start = with_values(load_setup("lambda-far"), {"1.rabi_mhz": 8})
    found = optimize(start, {"1.rabi_mhz": (5, 100)}, objective="steady_state_n")
    assert found.values["1.rabi_mhz"] == pytest.approx(math.sqrt(2 * 1 * (1 + 400)), rel=0.01)
    assert found.steady_state_n == pytest.approx((20 / (4 * 400)) ** 2, rel=0.01)
    assert any("relaxation rate" in warning for warning in found.warnings)


def test_doppler_limit_is_at_half_a_linewidth():
    weak = with_values(load_setup("doppler"), {"cooling.rabi_mhz": 0.5, "cooling.detuning_mhz": 30})
    found = optimize(weak, {"cooling.detuning_mhz": (-60, 60)}, objective="steady_state_n")
    assert found.values["cooling.detuning_mhz"] == pytest.approx(-10, rel=0.05)
    assert found.before["steady_state_n"] is None


def test_a_narrow_red_sideband_is_found():
    narrow = with_values(load_setup("doppler"), {"atom.decay_mhz.g-e": 0.02, "cooling.rabi_mhz": 0.005})
    found = optimize(narrow, {"cooling.detuning_mhz": (-500, 500)}, n0=5)
    assert found.values["cooling.detuning_mhz"] == pytest.approx(-1, abs=0.005)


@pytest.mark.parametrize(
    ("preset", "path", "bounds", "scan"),
    [
        ("ba-experiment", "493.detuning_mhz", (-300, 500), np.linspace(32.5, 34.5, 21)),
        ("ba-experiment", "field.gauss", (0, 30), np.linspace(4.5, 6.5, 21)),
        ("ca-zeeman-eit", "397 pi.detuning_mhz", (30, 200), np.linspace(64, 70, 21)),
    ],
)
def test_a_wide_search_beats_a_fine_scan_across_the_ridge(preset, path, bounds, scan):
    setup = load_setup(preset)
    found = optimize(with_values(setup, {path: bounds[1]}), {path: bounds})
    assert found.recool_time_ms <= min(recool_ms(setup, {path: value}) for value in scan) < math.inf


def test_capture_range_as_objective_and_as_constraint(ba):
    vary = {"493.detuning_mhz": (24.5, 35)}
    scan = [with_values(ba, {"493.detuning_mhz": value}) for value in np.linspace(24.5, 35, 43)]
    captures = np.array([coolcore.capture_range(setup) for setup in scan])
    widest = optimize(ba, vary, objective="capture_range")
    assert widest.objective_value == coolcore.capture_range(widest.setup) >= captures.max()

    held = optimize(ba, vary, min_capture_range=3150)
    assert held.capture_range == pytest.approx(3150, rel=1e-3)
    assert held.capture_range >= 3150
    assert held.recool_time_ms <= min(recool_ms(s, {}) for s, c in zip(scan, captures, strict=True) if c >= 3150)


def test_slowest_mode_is_chosen_at_the_real_temperature():
    # A fast mode keeps the trajectories short. At 24 mK it holds n = 62.51.
    setup, path = with_values(load_setup("lambda-near"), {"mode.frequency_mhz": 8, "2.rabi_mhz": 28}), "1.rabi_mhz"
    found = optimize(setup, {path: (10, 60)}, objective="slowest_mode", temperature_mk=24, seed=2)

    def thermal_rate(value):
        """Gauss-Laguerre over the exact W(n), with no trajectories."""
        x, weights = np.polynomial.laguerre.laggauss(40)
        return weights * x @ coolcore.cooling_rate(with_values(setup, {path: value}), 62.51 * x).rate_per_ms

    scan = np.linspace(10, 60, 34)
    cold = max(scan, key=lambda v: coolcore.cooling_rate(with_values(setup, {path: v}), 0).lamb_dicke_rate_per_ms)
    assert thermal_rate(found.values[path]) > 0.99 * max(map(thermal_rate, scan)) > 1.03 * thermal_rate(cold)
    best = found.values[path]
    assert found.objective_value == pytest.approx(thermal_rate(best), rel=0.06)  # three standard errors
    loss = min(thermal_rate(0.9 * best), thermal_rate(1.1 * best)) / thermal_rate(best)
    assert found.drift[path]["objective_value"] / found.objective_value == pytest.approx(loss, abs=0.02)


def test_a_floor_outside_the_lamb_dicke_regime_does_not_meet_the_constraint():
    # The trap heats faster than EIT can ever cool, yet A / W at n = 0 is under the limit.
    setup = with_values(load_setup("lambda-near"), {"mode.heating_per_s": 2e6})
    assert coolcore.cooling_rate(setup, 0).steady_state_n < 20
    assert coolcore.cool(setup).recool_time_with_heating_ms is None
    with pytest.raises(InputError, match=r"nearest miss.*beyond the Lamb-Dicke regime"):
        optimize(setup, {"1.rabi_mhz": (8.5, 9.5)}, max_steady_n=20)


def test_the_nearest_miss_is_the_best_that_the_bounds_allow(ba):
    floors = [
        coolcore.cooling_rate(with_values(ba, {"493.detuning_mhz": value}), 0).steady_state_n
        for value in np.linspace(25, 26, 101)
    ]
    with pytest.raises(InputError, match=r"at most 0.5\. The nearest miss, at 493.detuning_mhz = 25") as error:
        optimize(ba, {"493.detuning_mhz": (25, 26)}, max_steady_n=0.5)
    reported = float(str(error.value).split("has a steady-state n of ")[1].split()[0])
    assert reported == pytest.approx(min(floors), rel=1e-3)
    with pytest.raises(InputError, match=r"from n0 = 8000.*= 26, .* capture range of 3264"):
        optimize(ba, {"493.detuning_mhz": (25, 26)}, n0=8000)
    with pytest.raises(InputError, match="heats mode z1"):
        optimize(ba, {"493.detuning_mhz": (26.9, 27.1)})


def test_drift_that_loses_the_cooling_is_none_and_is_warned_of():
    sharp = with_values(load_setup("doppler"), {"cooling.detuning_mhz": -0.05})
    found = optimize(sharp, {"cooling.detuning_mhz": (-0.08, 0.5)})
    assert found.drift["cooling.detuning_mhz"] == {"step": 0.1, "objective_value": None, "steady_state_n": None}
    assert any("Cooling is lost" in warning for warning in found.warnings)
    assert any("at a bound" in warning for warning in found.warnings)


def test_threads_do_not_change_the_answer():
    setup, vary = load_setup("lambda-near"), {"1.detuning_mhz": (20, 60), "2.rabi_mhz": (4, 18)}
    one, three = (optimize(setup, vary, seed=5, threads=count).to_dict() for count in (1, 3))
    assert one == three


def test_cancelling_leaves_no_thread_behind(ba):
    before, callers = threading.active_count(), set()

    def stop(step):
        callers.add(threading.current_thread())
        raise Cancelled

    with pytest.raises(Cancelled):
        optimize(ba, threads=2, progress=stop)
    assert callers == {threading.current_thread()}
    assert threading.active_count() <= before


@pytest.mark.parametrize("preset", coolcore.presets())
def test_default_bounds_hold_the_setup(preset):
    setup = load_setup(preset)
    bounds = default_bounds(setup)
    assert len(bounds) == 2 * len(setup.beams)
    assert all(low < coolcore.get_value(setup, path) < high for path, (low, high) in bounds.items())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary 493.detuning=1:2", "Did you mean '493.detuning_mhz'"),
        ("--vary 493.detuning_mhz=2:1", "must be below"),
        ("--vary 493.detuning_mhz=1:nan", "finite"),
        ("--vary 493.detuning_mhz=1:2:3", "LOW:HIGH"),
        ("--vary 493.detuning_mhz=1:2 --vary 493.detuning_mhz=3:4", "twice"),
        ("--vary 493.intensity_mw_mm2=-1:1", "must not be negative"),
        ("--vary 493.intensity_mw_mm2=0:1 --vary 493.rabi_mhz=1:2", "not both"),
        ("--vary mode.name=1:2", "not a single number"),
        ("--n0 0.5", "above the target"),
        ("--max-steady-n 0", "max_steady_n must be at least"),
        ("--min-capture-range 1e9", "past the limit"),
        ("--modes z1", "slowest_mode"),
        ("--objective slowest_mode --modes z9", "no mode 'z9'"),
        ("--max-minutes 0.0001", "raise max_minutes"),
    ],
)
def test_bad_input_gets_one_message(command, arguments, message):
    code, out, err = command("optimize", "ba-experiment", *arguments.split())
    assert (code, out) == (2, "")
    assert message in err
