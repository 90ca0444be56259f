import math
from pathlib import Path

import numpy as np
import pytest

import coolcore
from coolcore import with_values
from coolcore.cooling.single_mode.one_period import one_period

DOPPLER = coolcore.load_setup("doppler")


def two_level_rate_per_us(detuning_mhz):
    return math.tau * 20 * (5**2 / 4) / (detuning_mhz**2 + 5**2 / 2 + 20**2 / 4)


def test_a_two_level_ion_has_the_textbook_rate_and_temperature(command_json):
    shown = command_json("rate", "doppler", "--n", "1", "--efficiency", "0.002")
    assert shown["scattering_rate_per_s"] == pytest.approx(1e6 * two_level_rate_per_us(-10))
    assert shown["counts_per_s"] == pytest.approx(2e3 * two_level_rate_per_us(-10))
    assert shown["steady_state_mk"] == pytest.approx(shown["steady_state_n"] * 6.62607e-34 * 1e9 / 1.380649e-23)


def test_a_detector_counts_one_transition(ba):
    green, red = (coolcore.cooling_rate(ba, [0], efficiency=0.01, detected=name) for name in (None, "D3/2-P1/2"))
    assert green.detected == "S1/2-P1/2"
    assert green.counts_per_s / red.counts_per_s == pytest.approx(15.167 / 4.934)
    assert green.counts_per_s + red.counts_per_s == pytest.approx(0.01 * green.scattering_rate_per_s)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--efficiency 5", "limit of 1"),
        ("--efficiency 0.1 --detected S-P", "no transition"),
        ("--detected g-e", "need"),
    ],
)
def test_a_bad_detector_is_refused(command, options, cause):
    code, _, message = command("rate", "doppler", *options.split())
    assert code == 2 and cause in message


def test_micromotion_is_in_the_scattering_rate():
    setup = coolcore.load_setup(Path(__file__).parents[1] / "cases" / "ca-micromotion.toml")
    setup = with_values(setup, {"397.detuning_mhz": -19})
    expected = 0.04123074 * math.tau * (21.569 + 1.4834) * 1e6  # the reference's excited population, times Γ
    assert coolcore.cooling_rate(setup, [0]).scattering_rate_per_s == pytest.approx(expected, rel=3e-3)


def test_a_dark_ion_has_no_temperature_and_no_photons(ba):
    dark = coolcore.cooling_rate(with_values(ba, {"650.intensity_mw_mm2": 0}), [0])
    assert (dark.steady_state_mk, dark.scattering_rate_per_s) == (None, 0)


def test_a_slow_ion_scatters_at_the_rate_of_its_momentary_doppler_shift():
    period = one_period(with_values(DOPPLER, {"mode.frequency_mhz": 0.05}), 1e5)
    shift_mhz = 2 * 0.08 * math.sqrt(1e5) * 0.05 * period.velocity
    assert np.ptp(period.photons_per_us) > 1
    assert period.photons_per_us == pytest.approx(two_level_rate_per_us(-10 - shift_mhz), rel=5e-3)
