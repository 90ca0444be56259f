"""A mode that is not cooled gets its cause, and doing what the cause says cools it."""

import re
from pathlib import Path

import pytest

import coolcore
from coolcore import with_values
from coolcore.cooling.ion.scheme import cooling_scheme
from coolcore.lab.starting_points import starting_setup

CA, DOPPLER = coolcore.load_setup("ca-zeeman-eit"), starting_setup("40Ca+")
ACROSS_X = {"397.direction": [0, 1, 1], "mode.name": "x1"}


@pytest.mark.parametrize(
    ("setup", "fault", "cause", "cure"),
    [
        (
            CA,
            {"mode.name": "x1"},
            "geometry: the Δk of '397 sigma' and '397 pi' has no part",
            {"397 pi.direction": [-1, 0, 1]},
        ),
        (
            CA,
            {"mode.name": "x1", "397 pi.direction": [1, 0.35, -1]},
            "geometry: .* too small",
            {"397 pi.direction": [0, 1, 0]},
        ),
        (CA, {"mode.name": "y1", "866.direction": [1, 0, -1]}, "geometry: no beam", {"397 pi.direction": [0, 1, 0]}),
        (DOPPLER, ACROSS_X, "geometry: the cooling beam '397' has no part", {"397.direction": [1, 1, 1]}),
        (
            CA,
            {"397 pi.detuning_mhz": 69},
            "detuning: .* 3.13 MHz off the dark resonance",
            {"397 pi.detuning_mhz": 65.87},
        ),
        (
            coolcore.load_setup("doppler"),
            {"cooling.detuning_mhz": 4},
            "detuning: .* to the blue",
            {"cooling.detuning_mhz": -4},
        ),
        (
            coolcore.load_setup("doppler"),
            {"cooling.detuning_mhz": 0},
            "detuning: .* is on its line",
            {"cooling.detuning_mhz": -4},
        ),
        (
            coolcore.load_setup("lambda-near"),
            {"1.detuning_mhz": -40, "2.detuning_mhz": -40},
            "detuning: .* reverses the slope",
            {"2.detuning_mhz": -10},
        ),
        (CA, {"866.intensity_mw_mm2": 0}, "goes dark .* '866' is off", {"866.intensity_mw_mm2": 1}),
    ],
)
def test_the_cause_is_named_and_its_cure_works(setup, fault, cause, cure):
    broken = coolcore.cooling_rate(with_values(setup, fault), [0])
    assert broken.lamb_dicke_rate_per_ms <= 0
    assert len([text for text in broken.warnings if re.search(cause, text)]) == 1, broken.warnings
    cured = coolcore.cooling_rate(with_values(setup, fault | cure), [0])
    assert cured.lamb_dicke_rate_per_ms > 0
    assert not any("cause" in text for text in cured.warnings)


def test_all_radial_modes_of_a_chain_are_blamed_on_an_axial_wavevector():
    chain = with_values(CA, {"crystal.ions": "9x40Ca+", "crystal.trap_mhz.z": 0.5, "397 sigma.ellipticity_deg": 43})
    blamed = [text for text in coolcore.modes(chain).warnings if "The cause is" in text]
    assert blamed and all("geometry: the Δk" in text and "z1" not in text for text in blamed)


@pytest.mark.parametrize(
    ("name", "is_doppler"),
    [
        ("yb171-doppler", True),
        ("be9-doppler", True),
        ("ca-micromotion", True),
        ("yb171-eit", False),
        ("mg24-eit", False),
    ],
)
def test_the_scheme_is_told_from_the_light(name, is_doppler):
    setup = coolcore.load_setup(Path(__file__).parents[1] / "cases" / f"{name}.toml")
    assert cooling_scheme(setup).is_doppler is is_doppler
