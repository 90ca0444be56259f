import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import InputError, with_values
from coolcore.lab.beam_units import UNITS, lines, strength, strength_values
from coolcore.lab.polarisation import NAMES, polarisation_values, shares
from coolcore.lab.starting_points import starting_setup

CA = coolcore.load_setup("ca-zeeman-eit")
directions = st.tuples(*[st.integers(-3, 3)] * 3).filter(any).map(list)


def test_a_power_gives_the_textbook_intensity_saturation_and_rabi_frequency(command_json):
    shown = command_json("beams", "ca-zeeman-eit", "--set", "397 sigma.power_uw=10", "--set", "397 sigma.waist_um=50")
    intensity = 2 * 10e-6 / (math.pi * 50e-6**2)  # W/m²
    saturation = math.pi * 6.62607e-34 * 2.99792e8 * math.tau * 21.569e6 / (3 * 396.959e-9**3)
    rabi = 21.569 * math.sqrt(intensity / saturation / 2)
    first = {key: values[0] for key, values in shown.items() if values}
    assert first["intensity_mw_mm2"] == pytest.approx(intensity / 1e3)
    assert first["saturation"] == pytest.approx(intensity / saturation, rel=1e-5)
    assert first["rabi_mhz"] == pytest.approx(rabi, rel=1e-5)
    assert (first["line"], first["line_rabi_mhz"]) == ("S−1/2 → P+1/2", pytest.approx(rabi * (2 / 3) ** 0.5, rel=1e-5))
    assert [shown[key] for key in NAMES] == [[0, 0, 0.5], [0, 1, 0], [1, 0, 0.5]]
    assert shown["power_uw"] == [pytest.approx(10), None, None]


@pytest.mark.parametrize("detuning", [-80.0, -6.0, 3.0, 200.0])
def test_the_light_shift_is_that_of_the_long_lived_dressed_state(detuning):
    setup = with_values(coolcore.load_setup("doppler"), {"cooling.detuning_mhz": detuning, "cooling.rabi_mhz": 14})
    energies = np.linalg.eigvals([[0, 7], [7, -detuning - 10j]])
    assert strength(setup, None).light_shift_mhz == pytest.approx(energies[energies.imag.argmax()].real)


@given(st.sampled_from(list(UNITS)), st.floats(1e-3, 50), st.sampled_from(["rabi_mhz", "power_uw"]), st.integers(0, 1))
def test_every_unit_reads_back_as_it_was_given(quantity, value, stored, index):
    setup = with_values(CA, strength_values(CA, "397 pi", stored, 0.0, waist_um=30))
    where = {"waist_um": 30, "line": lines(setup, "397 pi")[index].label}
    changed = with_values(setup, strength_values(setup, "397 pi", quantity, value, **where))
    assert getattr(strength(changed, "397 pi", **where), quantity) == pytest.approx(value)


@pytest.mark.parametrize(
    ("quantity", "value", "more", "cause"),
    [
        ("power_uw", 3, {}, "needs a waist"),
        ("light_shift_mhz", -1, {}, "to the blue of the line S−1/2 → P\\+1/2"),
        ("line_rabi_mhz", 1, {"line": "S+1/2 -> P+1/2"}, "drives no line"),
        ("saturation", -1, {}, "must not be negative"),
    ],
)
def test_a_strength_that_cannot_be_had_is_refused(quantity, value, more, cause):
    with pytest.raises(InputError, match=cause):
        strength_values(CA, "397 sigma", quantity, value, **more)


def test_a_hyperfine_lines_detuning_counts_from_that_line():
    pi, *sigma = sorted(lines(starting_setup("171Yb+"), "369")[:3], key=lambda line: abs(line.detuning_mhz + 14))
    assert (pi.label, pi.detuning_mhz) == ("S F=1 m=0 → P F=0 m=0", pytest.approx(-14, abs=0.02))
    assert sorted(line.detuning_mhz for line in sigma) == pytest.approx([-21, -7], abs=0.02)
    assert [line.strength for line in (pi, *sigma)] == pytest.approx([1 / 3] * 3, rel=0.01)


def test_a_toy_has_no_intensity_and_no_polarisation():
    table = coolcore.beams(coolcore.load_setup("doppler"))
    assert (table.intensity_mw_mm2, table.pi, table.saturation) == (None, None, (pytest.approx(0.125),))


def test_the_modulation_index_is_the_micromotion_along_the_beam():
    setup = with_values(CA, {"crystal.rf_mhz": 30, "crystal.micromotion_nm": [100, 0, 0]})
    along = math.tau * 100 / 396.959 / math.sqrt(2)
    assert coolcore.beams(setup).modulation_index == pytest.approx((along, along, 0))


@given(directions, directions, st.sampled_from(list(NAMES)))
def test_a_beam_that_may_turn_becomes_pure(beam, field, wanted):
    setup = with_values(CA, {"866.direction": beam, "field.direction": field})
    pure = with_values(setup, polarisation_values(setup, "866", wanted, turn=True))
    assert getattr(shares(pure, "866"), wanted) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("wanted", ["sigma_plus", "sigma_minus"])
@pytest.mark.parametrize("along", [10, -10])
def test_a_beam_just_off_the_field_gets_the_best_polarisation_that_there_is(wanted, along):
    setup = with_values(CA, {"866.direction": [along, 1, along]})
    best = getattr(shares(with_values(setup, polarisation_values(setup, "866", wanted)), "866"), wanted)
    assert best == pytest.approx((1 + 200 / 201) / 2, abs=1e-10)


def test_a_polarisation_that_the_geometry_forbids_is_refused():
    with pytest.raises(InputError, match=r"at 90.0° to B, so at most 50 % of it can be σ⁺"):
        polarisation_values(CA, "397 pi", "sigma_plus")
    with pytest.raises(InputError, match=r"at most 0 % of it can be π. Point it across B"):
        polarisation_values(CA, "397 sigma", "pi")
