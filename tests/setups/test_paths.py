import numpy as np
import pytest

import coolcore
from coolcore import InputError, get_value, with_values


@pytest.mark.parametrize(
    ("path", "given", "value"),
    [
        ("493.detuning_mhz", "-3.5", -3.5),
        ("493.detuning_mhz", np.float32(2), 2.0),
        ("field.gauss", 4, 4.0),
        ("field.direction", "[1, 0, 2]", (1.0, 0.0, 2.0)),
        ("650.direction.1", "0.5", 0.5),
        ("mode.name", "x2", "x2"),
        ("crystal.trap_mhz.z", "0.9", 0.9),
        ("crystal.ions", "Yb171,138Ba+", ("171Yb+", "138Ba+")),
        ("atom.decay_mhz.D3/2-P1/2", "5", 5.0),
    ],
)
def test_a_value_that_is_set_reads_back(ba, path, given, value):
    assert get_value(with_values(ba, {path: given}), path) == value
    assert get_value(ba, path) != value


def test_intensity_and_rabi_frequency_are_two_names_for_one_strength(ba):
    by_rabi = with_values(ba, {"493.rabi_mhz": get_value(ba, "493.rabi_mhz")})
    assert by_rabi.beams[0].intensity_mw_mm2 is None
    assert get_value(by_rabi, "493.intensity_mw_mm2") == pytest.approx(0.784)
    assert coolcore.cooling_rate(by_rabi, 1).rate_per_ms == pytest.approx(coolcore.cooling_rate(ba, 1).rate_per_ms)


def test_values_are_checked_together(ba):
    by_hand = with_values(ba, {"mode.frequency_mhz": 2, "mode.eta": "0.1,-0.1"})
    assert (by_hand.mode.name, by_hand.mode.eta) == (None, (0.1, -0.1))
    assert with_values(by_hand, {"mode.name": "z1"}) == ba


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("493.detuning", 1, "Did you mean '493.detuning_mhz'"),
        ("494.detuning_mhz", 1, "Did you mean '493.detuning_mhz'"),
        ("493.detuning_mhz", "fast", "must be a number, not 'fast'"),
        ("493.detuning_mhz", "inf", "must be a finite number"),
        ("493.linewidth_khz", -1, "must not be negative"),
        ("crystal.trap_mhz.z", 0, "must be at least"),
    ],
)
def test_a_bad_path_or_value_is_refused(ba, path, value, message):
    with pytest.raises(InputError, match=message):
        with_values(ba, {path: value})
