"""What the fit says about itself: a good fit is not called poor, and a poor one is blamed on its cause."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import coolcore
from coolcore import InputError, Scan, fit, load_setup, read_scan, with_values

DATA = Path(__file__).parents[1] / "scans" / "data"
TRUE_RABI_MHZ = 9.0
SETUP = with_values(load_setup("lambda-stretch"), {"pi.rabi_mhz": TRUE_RABI_MHZ, "pi.linewidth_khz": 300.0})
DETUNINGS = np.linspace(5, 45, 61)


def expected(peak, repeats=1, background=0.01, setup=SETUP):
    shape = coolcore.spectrum(setup, DETUNINGS, temperature_mk=0).excited_population
    return np.repeat(peak * (shape / shape.max() + background), repeats)


def fitted(counts, setup=SETUP, **fields):
    scan = Scan(detuning_mhz=np.repeat(DETUNINGS, len(counts) // len(DETUNINGS)), counts=counts, **fields)
    return fit(setup, scan, vary=["pi.rabi_mhz"], temperature_mk=0)


def pull(result):
    return (result.values["pi.rabi_mhz"] - TRUE_RABI_MHZ) / result.errors["pi.rabi_mhz"]


def said(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("name", ["repeats.csv", "counts_per_second.csv", "aborted_zeros.h5"])
def test_simulated_barium_scans_are_fitted_well(ba, name):
    result = fit(ba, read_scan(DATA / name), beam="493", temperature_mk=0.3)
    for path, value in {"493.intensity_mw_mm2": 0.62, "650.intensity_mw_mm2": 1.15}.items():
        assert abs(result.values[path] - value) < 3 * result.errors[path] < 0.15 * value
    assert result.reduced_chi2 < 1.5
    assert ["6 zeros" in warning for warning in result.warnings] == [True] * ("zeros" in name)


@pytest.mark.parametrize(
    ("draw", "remark"),
    [
        (lambda rng: np.sort(rng.poisson(expected(2000, 10)).reshape(-1, 10)).ravel(), ""),
        (lambda rng: rng.poisson(expected(1.5, 100)), ""),
        (lambda rng: rng.binomial(1, expected(0.9, 100)), ""),
        (lambda rng: rng.poisson(25 * rng.binomial(1, expected(0.9, 100)) + 0.3), "Repeated points scatter"),
        (lambda rng: 100 * rng.poisson(expected(300)), ""),
        (lambda rng: np.round(rng.poisson(expected(3000)) / 0.07), "scatter evenly"),
    ],
    ids=["sorted repeats", "dim shots", "thresholded shots", "bright or dark shots", "rates", "rounded rates"],
)
def test_good_fits_are_not_called_poor_and_their_errors_hold(draw, remark):
    results = [fitted(draw(np.random.default_rng(seed))) for seed in range(6)]
    assert all(remark in said(each) and "poor" not in said(each) for each in results)
    assert remark or not any(map(said, results))
    assert 0.4 < np.sqrt(np.mean([pull(each) ** 2 for each in results])) < 1.8


def test_a_header_says_that_few_points_are_rates():
    counts = np.round(np.random.default_rng(0).poisson(expected(3000)) / 0.07)
    rows = "".join(f"{x},{y}\n" for x, y in zip(DETUNINGS[::4], counts[::4], strict=True))
    result = fit(SETUP, read_scan(f"f (MHz),PMT (counts/s)\n{rows}".encode()), vary=["pi.rabi_mhz"], temperature_mk=0)
    assert "are rates" in said(result) and "poor" not in said(result) and abs(pull(result)) < 3


@pytest.mark.parametrize(
    ("repeats", "factor", "is_rate"), [(1, 1, False), (10, 1, False), (1, 10, True), (5, 0.37, False)]
)
def test_a_wrong_model_is_still_called_poor(repeats, factor, is_rate):
    counts = factor * np.random.default_rng(1).poisson(expected(3000, repeats))
    assert "is poor" in said(fitted(counts, with_values(SETUP, {"pi.detuning_mhz": 29}), is_rate=is_rate))


@pytest.mark.parametrize("factor", [1, 1 / 3000.5])
@pytest.mark.parametrize("lost", [[60], range(8), [3, 17, 18, 40, 52]], ids=["last", "downward", "shuffled"])
def test_zeros_that_were_never_measured_are_named_and_left_out(lost, factor):
    counts = factor * np.random.default_rng(2).poisson(expected(3000, background=0.3))
    counts[list(lost)] = 0
    result = fitted(counts)
    assert "left out of the fit" in said(result) and "poor" not in said(result)
    assert len(result.counts) == 61 - len(lost) and abs(pull(result)) < 3


@pytest.mark.parametrize("seed", range(4))
def test_the_zero_of_a_perfect_dark_resonance_is_kept(seed):
    setup = with_values(SETUP, {"pi.linewidth_khz": 0, "pi.detuning_mhz": 25})
    counts = np.random.default_rng(seed).poisson(expected(1e5, background=0, setup=setup))
    assert counts[30] == 0 and min(counts[29], counts[31]) > 20
    result = fitted(counts, setup)
    assert len(result.counts) == 61 and "left out" not in said(result)


def test_one_wild_point_is_named():
    counts = np.random.default_rng(4).poisson(expected(3000))
    counts[45] += 900
    assert "mostly from the data at 35 MHz" in said(fitted(counts))


def test_a_scan_takes_lists_and_leaves_the_callers_arrays_alone():
    counts = np.array([3.0, 1.0, 2.0])
    scan = Scan(detuning_mhz=[1, 2, 3], counts=counts, count_error=(1, 1, 1))
    counts[0] = 7
    assert scan.counts.tolist() == [3, 1, 2] and not scan.counts.flags.writeable
    assert list(scan.to_dict()) == ["name", "detuning_mhz", "counts", "count_error", "warnings"]
    for bad, message in ([1, 2], "counts has 2"), ("abc", "flat list"), ([[1, 2, 3]], "flat list"), (None, "flat list"):
        with pytest.raises(InputError, match=message):
            replace(scan, counts=bad)
    with pytest.raises(InputError, match="not finite"):
        fit(SETUP, replace(scan, counts=[1, np.nan, 2]))
