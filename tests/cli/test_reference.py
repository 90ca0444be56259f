"""Every command against the answers of a separate, slow implementation (tests/reference)."""

import json
from pathlib import Path

import numpy as np
import pytest

REFERENCE = Path(__file__).parents[1] / "reference"
TOLERANCE = {"frequency_mhz": 1e-5, "steady_state_n": 0.01}


def cases(pattern):
    files = sorted(REFERENCE.glob(f"*.{pattern}.json"))
    assert files
    params = [pytest.param(f.name.split(".")[0], json.loads(f.read_text()), id=f.stem) for f in files]
    return pytest.mark.parametrize(("preset", "expected"), params)


def listed(values):
    return ",".join(map(str, values))


def check(actual, expected):
    for key, value in expected.items():
        for got, wanted in zip(*(v if isinstance(v, list) else [v] for v in (actual[key], value)), strict=True):
            is_number = isinstance(wanted, int | float)
            assert got == (pytest.approx(wanted, rel=TOLERANCE.get(key, 0.002), abs=0) if is_number else wanted), key


@cases("rate")
def test_rate(command_json, preset, expected):
    check(command_json("rate", preset, "--n", listed(expected["n"])), expected)


@cases("cool")
def test_cool(command_json, preset, expected):
    check(command_json("cool", preset, "--n0", expected["n0"], "--target", expected["target"]), expected)


@cases("spectrum")
def test_spectrum(command_json, preset, expected):
    scan = ("--beam", expected["beam"], "--detunings", listed(expected["detuning_mhz"]))
    check(command_json("spectrum", preset, *scan), expected)


@cases("modes")
def test_modes(command_json, preset, expected):
    check(command_json("modes", preset), expected)


@cases("analytic")
def test_analytic(command_json, preset, expected):
    check(command_json("analytic", preset, "--n", listed(expected["n"])), expected)


@cases("spectrum-warm")
def test_warm_spectrum(command_json, preset, expected):
    scan = ("--detunings", listed(expected["detuning_mhz"]), "--temperature-mk", expected["temperature_mk"])
    fast = command_json("spectrum", preset, *scan)
    assert fast["excited_population"] == pytest.approx(expected["excited_population"], rel=0.05)
    assert fast["warnings"] == []

    sampled = command_json("spectrum", preset, *scan, "--sampled", "--relative-error", 0.01)
    miss = np.subtract(sampled["excited_population"], expected["excited_population"])
    assert (np.abs(miss) < 3 * np.hypot(sampled["error"], expected["error"])).all()


@cases("multimode-*")
def test_multimode(command_json, preset, expected):
    actual = command_json(
        "multimode", preset, "--state", expected["state"], "--temperature-mk", expected["temperature_mk"]
    )
    rates = np.array(expected["rate_per_ms"])
    allowed = 0.01 * rates + 3 * np.hypot(actual["rate_error_per_ms"], expected["rate_error_per_ms"])
    assert actual["mode"] == expected["mode"]
    assert (np.abs(actual["rate_per_ms"] - rates) < allowed).all()
    assert (actual["rate_error_per_ms"] <= 0.02 * np.array(actual["rate_per_ms"])).all()
