"""Every control of every preset, at its ends, at zero and moved by a hair: an answer or a plain refusal."""

import math
import os

import numpy as np
import pytest

import coolcore
from coolcore.cooling.ion.rest import at_rest
from coolcore.setups.paths import get_number, tunable_values, with_tuned
from coolcore_dashboard.compute.readout import is_large
from coolcore_dashboard.state.sliders import slider_for

EVERY_MOVE = bool(os.environ.get("COOLCORE_EVERY_MOVE"))
"""Without it, a sparse model gets a seeded one of each control's moves, and the two largest ions two in all."""


def moves(setup, rng):
    is_quick = EVERY_MOVE or at_rest(setup).dense
    found = []
    for path in tunable_values(setup):
        slider, now = slider_for(setup, path), get_number(setup, path)
        values = rng.permutation(list({slider.low, slider.high, 0.0, now + 1e-6 * (abs(now) or 1)} - {now})).tolist()
        found += [(path, value) for value in values[: None if is_quick else 1]]
    return [found[i] for i in rng.permutation(len(found))][: 2 if is_large(setup) and not EVERY_MOVE else None]


@pytest.mark.parametrize("preset", coolcore.presets())
def test_each_move_gets_an_answer_or_a_refusal(preset):
    setup, rng = coolcore.load_setup(preset), np.random.default_rng(0)
    tried, answered = moves(setup, rng), 0
    for path, value in tried:
        # The beam that was moved is the one whose spectrum is most at risk.
        beam = next((each for each in setup.beams if path.startswith(f"{each.name}.")), setup.beams[0])
        try:
            moved = with_tuned(setup, {path: value})
            curve = coolcore.spectrum(moved, beam.detuning_mhz + np.array([-3.0, 0.0]), beam=beam.name)
            rate = coolcore.cooling_rate(moved, [0.0, 0.3])
        except coolcore.InputError as refusal:
            assert "\n" not in str(refusal) and "converge" not in str(refusal), (path, value)
            continue
        answered += 1
        assert ((curve.excited_population >= 0) & (curve.excited_population < 0.75)).all(), (path, value)
        assert math.isfinite(rate.heating_per_ms) and np.isfinite(rate.rate_per_ms).all(), (path, value)
        # Two engines give these two.
        low = pytest.approx(rate.lamb_dicke_rate_per_ms, rel=5e-3, abs=1e-4 * rate.heating_per_ms + 1e-9)
        assert rate.rate_per_ms[0] == low, (path, value)
    assert answered >= len(tried) / 2


def test_a_beam_that_is_off_has_a_flat_spectrum():
    setup = coolcore.with_values(coolcore.load_setup("ca-zeeman-eit"), {"397 sigma.rabi_mhz": 0})
    for temperature in (0, 0.3):
        curve = coolcore.spectrum(setup, beam="397 sigma", temperature_mk=temperature).excited_population
        lit = coolcore.spectrum(setup, setup.beams[1].detuning_mhz, beam="397 pi", temperature_mk=temperature)
        assert curve == pytest.approx(lit.excited_population[0]) and curve[0] > 1e-4
