import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import InputError, get_value, with_values
from coolcore.cooling.single_mode.lamb_dicke import lamb_dicke, mode_warnings
from coolcore.lab import moves
from coolcore.lab.starting_points import starting_setup
from coolcore.model.motion import all_modes
from coolcore.setups.species import SPECIES

CA = coolcore.load_setup("ca-zeeman-eit")
SPLIT_MHZ_PER_GAUSS = 2.002257 * 1.39962449


@pytest.mark.parametrize("species", SPECIES)
def test_the_starting_beams_cool_every_mode_to_within_twice_the_doppler_limit(species):
    setup = starting_setup(species)
    motion = all_modes(setup)
    low = lamb_dicke(setup, motion)
    assert setup.atom.species == species
    assert not mode_warnings(setup, motion, low)
    assert low.rate_per_ms.min() > 0.1
    assert max(low.heating_per_ms / low.rate_per_ms * motion.omega / math.tau) < setup.atom.linewidth_mhz()


def test_going_to_a_dark_resonance_finds_the_dip():
    off = with_values(CA, {"397 pi.detuning_mhz": 60})
    values = moves.dark_resonance_values(off, "397 pi")
    assert values == {"397 pi.detuning_mhz": pytest.approx(78.2 - 4.4 * SPLIT_MHZ_PER_GAUSS)}
    scan = values["397 pi.detuning_mhz"] + np.linspace(-3, 3, 61)
    assert coolcore.spectrum(off, scan, beam="397 pi").excited_population.argmin() == 30
    with pytest.raises(InputError, match="has no dark resonance"):
        moves.dark_resonance_values(coolcore.load_setup("doppler"), None)


@given(st.sampled_from(["field.gauss", "397 pi.detuning_mhz", "397 sigma.detuning_mhz"]), st.floats(-3, 40))
def test_the_two_photon_detuning_is_held(path, step):
    start = with_values(CA, {"397 pi.detuning_mhz": 66.1})
    moved = with_values(start, moves.held_values(start, {path: get_value(start, path) + step}))

    def two_photon(setup):
        return setup.beams[0].detuning_mhz - setup.beams[1].detuning_mhz - setup.field.gauss * SPLIT_MHZ_PER_GAUSS

    assert get_value(moved, path) == get_value(start, path) + step
    assert two_photon(moved) == pytest.approx(two_photon(start), abs=1e-6)
    assert path != "field.gauss" or moved.beams[0] == start.beams[0]  # the probe follows the field


def test_the_moves_work_on_a_hyperfine_ion():
    setup = coolcore.load_setup(Path(__file__).parents[1] / "cases" / "yb171-eit.toml")
    zeeman_mhz_per_gauss = 1.4  # of F = 1, between neighbouring m
    on_dip = with_values(setup, moves.dark_resonance_values(setup, "probe"))
    assert on_dip.beams[1].detuning_mhz == pytest.approx(51 + 3.32 * zeeman_mhz_per_gauss, abs=0.01)
    followed = moves.held_values(on_dip, {"field.gauss": 5.0})["probe.detuning_mhz"]
    assert followed == pytest.approx(51 + 5 * zeeman_mhz_per_gauss, abs=0.01)
    tuned = with_values(on_dip, moves.bright_resonance_values(on_dip))
    band = coolcore.cooling_band(tuned, np.linspace(1.5, 3.5, 101))
    assert band.frequency_mhz[band.rate_per_ms.argmax()] == pytest.approx(2.38, abs=0.05)


def test_a_beam_outside_the_resonance_moves_alone():
    assert moves.held_values(CA, {"866.detuning_mhz": 5}) == {"866.detuning_mhz": 5}


def test_the_bright_resonance_of_three_levels_is_where_the_closed_form_has_it():
    setup = with_values(coolcore.load_setup("lambda-near"), {"1.rabi_mhz": 3, "2.rabi_mhz": 3})
    assert list(moves.bright_resonance_values(setup).values()) == pytest.approx([math.sqrt(82)] * 2, rel=1e-3)


@pytest.mark.parametrize(("preset", "mode"), [("ca-zeeman-eit", "z1"), ("ba-experiment", "x2"), ("ybby", "z3")])
def test_the_band_then_peaks_on_the_mode(preset, mode):
    setup = coolcore.load_setup(preset)
    tuned = with_values(setup, {**moves.bright_resonance_values(setup, mode), "mode.name": mode})
    found = coolcore.modes(tuned)
    frequency = found.frequency_mhz[found.mode.index(mode)]
    band = coolcore.cooling_band(tuned, frequency * np.linspace(0.6, 1.4, 201))
    assert band.frequency_mhz[band.rate_per_ms.argmax()] == pytest.approx(frequency, rel=0.01)


def test_a_mode_that_the_beams_cannot_see_has_a_bright_resonance_too():
    assert list(moves.bright_resonance_values(CA, "x1")) == ["397 sigma.rabi_mhz"]
    assert moves.two_photon_wavevector(CA)[1] == pytest.approx([0, 0, math.sqrt(2) * math.tau / 0.396959])


@pytest.mark.parametrize(
    ("detunings", "cause"), [((-40, -40), "not to the blue"), ((40, 47), "7 MHz off the nearest dark resonance")]
)
def test_a_bright_resonance_that_cannot_cool_is_refused(detunings, cause):
    values = {f"{beam}.detuning_mhz": value for beam, value in zip("12", detunings, strict=True)}
    with pytest.raises(InputError, match=cause):
        moves.bright_resonance_values(with_values(coolcore.load_setup("lambda-near"), values))
