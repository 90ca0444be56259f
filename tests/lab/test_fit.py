"""Fits to simulated scans, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest

import coolcore
from coolcore import InputError, Scan, fit, load_setup, with_values
from coolcore.lab.scans import CoolingData, example_bytes
from tests.scans.forms import saved_forms

TRUTH = {"493.intensity_mw_mm2": 0.62, "650.intensity_mw_mm2": 1.15, "650.detuning_mhz": 23.1, "650.linewidth_khz": 210}
TOY = {"pi.detuning_mhz": 25.6, "pi.rabi_mhz": 9.0, "pi.linewidth_khz": 300.0}


def simulated(setup, detunings, seed, temperature_mk=0.0, peak=3000):
    shape = coolcore.spectrum(setup, detunings, temperature_mk=temperature_mk).excited_population
    counts = np.random.default_rng(seed).poisson(peak * shape / shape.max() + 30)
    return Scan(name="simulated", detuning_mhz=np.array(detunings), counts=counts.astype(float))


def toy_scan(seed, **options):
    return simulated(with_values(load_setup("lambda-stretch"), TOY), np.linspace(5, 45, 81), seed, **options)


def pulls(result, truth):
    return np.array([(result.values[path] - value) / result.errors[path] for path, value in truth.items()])


def test_the_command_recovers_the_example_and_writes_the_setup(command_json, tmp_path):
    (tmp_path / "scan.csv").write_bytes(example_bytes())
    options = (
        "--beam",
        "493",
        "--vary",
        ",".join(TRUTH),
        "--temperature-mk",
        0.3,
        "--output",
        tmp_path / "fitted.toml",
    )
    result = command_json("fit", "ba-experiment", tmp_path / "scan.csv", *options)
    fitted = load_setup(tmp_path / "fitted.toml")
    for path, value in TRUTH.items():
        assert abs(result["values"][path] - value) < 3 * result["errors"][path] < 0.1 * value
        assert coolcore.get_value(fitted, path) == result["values"][path]
    assert abs(result["background"] - 150) < 3 * result["background_error"]
    assert result["reduced_chi2"] == pytest.approx(1, abs=3 * (2 / 155) ** 0.5)
    assert result["warnings"] == []


@pytest.mark.parametrize(("shift", "blue", "red"), [(2, 2, 0.5), (-2, 0.5, 2)])
def test_a_start_that_is_2_mhz_and_a_factor_of_two_off(ba, shift, blue, red):
    start = dict(zip(TRUTH, (0.62 * blue, 1.15 * red, 23.1 + shift, 210 * blue), strict=True)) | {
        "field.gauss": 5.27 * red
    }
    result = fit(with_values(ba, start), coolcore.example_scan(), vary=start)
    assert np.abs(pulls(result, TRUTH | {"field.gauss": 5.27, "temperature_mk": 0.3})).max() < 3


def test_the_errors_cover_the_truth_as_often_as_they_claim():
    results = [fit(load_setup("lambda-stretch"), toy_scan(seed), vary=TOY, temperature_mk=0) for seed in range(30)]
    spread = np.array([pulls(result, TOY) for result in results])
    assert np.mean(np.abs(spread) < 1) == pytest.approx(0.68, abs=0.13)
    assert spread.std() == pytest.approx(1, abs=0.2)
    assert np.abs(spread.mean(axis=0)).max() < 3 / 30**0.5


def test_every_saved_form_gives_the_fit_of_the_clean_scan(ba, tmp_path):
    setup = with_values(ba, TRUTH)
    clean = fit(setup, coolcore.example_scan(), vary=[], temperature_mk=0.3)
    for path, options in saved_forms(tmp_path):
        scan = replace(coolcore.read_scan(path, **options), count_error=None)
        result = fit(setup, scan, vary=[], temperature_mk=0.3)
        assert (result.scale, result.background) == pytest.approx((clean.scale, clean.background), rel=1e-6), path.name


def test_an_offset_of_the_axis_is_found_and_moves_the_working_point():
    setup, scan = with_values(load_setup("lambda-stretch"), TOY), toy_scan(1)
    result = fit(setup, replace(scan, detuning_mhz=scan.detuning_mhz - 1.7), vary=["offset_mhz"], temperature_mk=0)
    assert abs(pulls(result, {"offset_mhz": 1.7})[0]) < 3
    assert result.setup.beams[0].detuning_mhz == 25 + result.values["offset_mhz"]


def test_given_errors_set_the_size_of_the_fitted_ones():
    scan, setup = toy_scan(2), load_setup("lambda-stretch")
    one, double = (
        fit(setup, replace(scan, count_error=k * np.sqrt(scan.counts)), vary=TOY, temperature_mk=0) for k in (1, 2)
    )
    assert double.errors == pytest.approx({path: 2 * error for path, error in one.errors.items()}, rel=1e-3)
    assert "scatter less than their errors" in double.warnings[0]


def test_normalised_data_get_their_errors_from_the_scatter():
    scan = toy_scan(3)
    result = fit(load_setup("lambda-stretch"), replace(scan, counts=scan.counts / 3000.5), vary=TOY, temperature_mk=0)
    assert np.abs(pulls(result, TOY)).max() < 3 and result.errors["pi.detuning_mhz"] < 0.05
    assert "not whole counts" in result.warnings[0]


def test_a_wrong_model_is_called_poor():
    result = fit(load_setup("lambda-stretch"), toy_scan(4), vary=["pi.rabi_mhz"], temperature_mk=0)
    assert "The fit is poor" in result.warnings[0]


def test_a_scan_that_no_spectrum_resembles_is_refused():
    detunings = np.linspace(100, 140, 41)  # the far wing falls, and these counts rise
    scan = Scan(name="simulated", detuning_mhz=detunings, counts=10 * detunings)
    with pytest.raises(InputError, match=r"from 100 to 140 MHz.*scale and offset"):
        fit(load_setup("doppler"), scan, vary=["cooling.rabi_mhz"], temperature_mk=0)


def test_what_the_data_cannot_tell_apart_is_named():
    """To second order, the motion enters only as T η²."""
    setup = load_setup("doppler")
    scan = simulated(setup, np.linspace(-40, 40, 81), 5, temperature_mk=20, peak=1e6)
    result = fit(setup, scan, vary=["temperature_mk", "mode.eta.0", "mode.heating_per_s"], temperature_mk=15)
    assert list(result.errors.values()) == [None] * 3
    assert any("cannot tell apart temperature_mk and mode.eta.0" in warning for warning in result.warnings)


def test_the_bands_are_the_errors_carried_through():
    result = fit(with_values(load_setup("lambda-stretch"), TOY), toy_scan(6), vary=["pi.rabi_mhz"], temperature_mk=0)
    prediction, value, error = coolcore.predict(result, 50), result.values["pi.rabi_mhz"], result.errors["pi.rabi_mhz"]
    ends = [with_values(result.setup, {"pi.rabi_mhz": value + sign * error}) for sign in (-1, 1)]
    for band, quantity in (
        (prediction.capture_range_band, coolcore.capture_range),
        (prediction.recool_time_band_ms, lambda s: coolcore.cool(s, 50).recool_time_ms),
    ):
        expected = sorted(map(quantity, ends))
        assert band == pytest.approx(expected, abs=0.06 * np.ptp(expected))


@pytest.mark.parametrize(("counts", "message"), [([1, 2, 3], "too few"), ([5] * 30, "nothing to fit")])
def test_scans_that_cannot_be_fitted(ba, counts, message):
    with pytest.raises(InputError, match=message):
        fit(ba, Scan(name="", detuning_mhz=np.arange(len(counts), dtype=float), counts=np.array(counts, float)))


def test_the_time_to_one_quantum_and_its_error_from_noisy_cooling_data():
    t, rng = np.linspace(0.2, 2, 8), np.random.default_rng(0)
    true = 39.7 * np.exp(-3 * t) + 0.3
    fits = [
        coolcore.fit_cooling(CoolingData(name="", time_ms=t, n=rng.normal(true, 0.05 * true), n_error=0.05 * true))
        for _ in range(100)
    ]
    spread = np.array([(each.recool_time_ms - np.log(39.7 / 0.7) / 3) / each.recool_time_error_ms for each in fits])
    assert (spread.mean(), spread.std()) == pytest.approx((0, 1), abs=0.25)


def test_cooling_data_that_level_off_above_the_target(command_json, tmp_path):
    rows = "".join(f"{t};{18 * np.exp(-t / 400) + 2:.6f}\n".replace(".", ",") for t in range(0, 2000, 250))
    (tmp_path / "cooling.csv").write_text(f"time (us);n\n{rows}")
    result = command_json("fit-cooling", tmp_path / "cooling.csv")
    assert (result["rate_per_ms"], result["steady_state_n"]) == pytest.approx((2.5, 2), rel=1e-5)
    assert result["recool_time_ms"] is None and "levels off" in result["warnings"][-1]
