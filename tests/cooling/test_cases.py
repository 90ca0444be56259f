"""Hyperfine ions, beat notes, micromotion and a planar crystal, against a separate, slow implementation."""

import json
from pathlib import Path

import numpy as np
import pytest

import coolcore

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.json"))


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_each_preset_meets_its_answers(file):
    setup, expected = coolcore.load_setup(file.stem), json.loads(file.read_text())
    rate = coolcore.cooling_rate(setup, expected["n"])
    spectrum = coolcore.spectrum(setup, expected["detuning_mhz"], beam=expected["beam"])
    frequencies = np.sort(coolcore.modes(setup.crystal).frequency_mhz)
    assert frequencies == pytest.approx(expected["sorted_frequency_mhz"], rel=1e-4)
    assert rate.rate_per_ms == pytest.approx(expected["rate_per_ms"], rel=3e-3)
    assert rate.lamb_dicke_rate_per_ms == pytest.approx(expected["lamb_dicke_rate_per_ms"], rel=3e-3)
    assert rate.steady_state_n == pytest.approx(expected["steady_state_n"], rel=3e-3)
    assert spectrum.excited_population == pytest.approx(expected["excited_population"], rel=3e-3)
    if "capture_range" in expected:
        assert rate.capture_range == pytest.approx(expected["capture_range"], rel=5e-3)
