"""The Setup tab's controls and edits, without a browser."""

import math
from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coolcore
from coolcore.lab.starting_points import starting_setup
from coolcore.setups.species import SPECIES
from coolcore_dashboard.compute.limits import ALONE
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state import edits, links
from coolcore_dashboard.state.details import BeamDetails, FieldDetails, SetupDetails, TrapDetails
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.provenance import annotated_toml
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.sidebar import Sidebar
from coolcore_dashboard.views.tabs.setup import SetupTab


def form(kind, state, *indices):
    """The controls as the tab has them: all in use, and following the state."""
    controls = kind(state, *indices)
    for key in set(kind.param) - {"name"}:
        controls.use(key)
    state.param.watch(lambda _: controls.follow(), "inputs")
    return controls


@pytest.fixture
def state():
    return PageState(inputs=Inputs(coolcore.load_setup("ca-zeeman-eit")))


def test_a_strength_in_any_unit_gives_the_others(state):
    beam = form(BeamDetails, state, 0)
    beam.power_uw = 20
    assert "taken as 50 µm" in state.note
    beam.waist_um = 40
    assert (beam.power_uw, beam.intensity_mw_mm2) == pytest.approx((20, 2 * 0.02 / (math.pi * 0.04**2)))
    beam.line_rabi_mhz = 30
    assert beam.rabi_mhz == pytest.approx(30 / math.sqrt(2 / 3))  # the σ line of J = 1/2 to 1/2
    assert beam.saturation == pytest.approx(2 * (beam.rabi_mhz / 21.569) ** 2)
    for key in ("intensity_mw_mm2", "saturation", "rabi_mhz", "light_shift_mhz"):
        setattr(beam, key, 2.5)
        assert (getattr(beam, key), state.setup.beams[0].waist_um) == pytest.approx((2.5, 40))
    rabi, beam.waist_um = beam.rabi_mhz, 0
    assert (state.setup.beams[0].strength_key, beam.rabi_mhz) == ("intensity_mw_mm2", pytest.approx(rabi))
    beam.light_shift_mhz = -1
    assert "so its light shift is positive" in state.message and beam.light_shift_mhz == pytest.approx(2.5)


def test_angles_and_vectors_agree_in_either_order(state):
    field = form(FieldDetails, state)
    field.direction = "(0, 0, 2)"
    field.azimuth_deg = 90  # which has no effect yet, along z
    field.polar_deg = 30
    assert state.setup.field.direction == pytest.approx((0, 0.5, math.sqrt(3) / 2))
    field.direction = "−1 -1 0"
    assert (field.polar_deg, field.azimuth_deg, field.direction) == (90, -135, "-1, -1, 0")
    for half_finished in ("0, 0, 0", "1, 2", "1, 2, z", ""):
        field.direction = half_finished
        assert state.message.startswith("Direction of B") and field.direction == "-1, -1, 0"


def test_a_beam_that_joins_a_laser_shares_its_linewidth_from_then_on(state):
    beam = form(BeamDetails, state, 0)
    beam.laser = "866"
    assert "100 kHz" in state.note
    state.take(edits.rename_beam(state.inputs, 2, "repumper"), "Name")
    beam.linewidth_khz = 300
    assert [each.linewidth_khz for each in state.setup.beams] == [300, 0, 300]


def test_fewer_ions_keep_the_axis_of_the_selected_mode(state):
    trap = form(TrapDetails, state)
    trap.ions = "Mg24 9 x 40Ca+"
    assert trap.ions == "24Mg+ 9x40Ca+"
    state.change({"mode.name": "y7"})
    trap.ions = "2x40Ca+"
    assert state.setup.mode.name == "y1"


def test_a_mode_by_hand_starts_as_the_crystals_own(state):
    before, whole = coolcore.cooling_rate(state.setup, [1]), form(SetupDetails, state)
    whole.motion = "hand"
    assert state.setup.crystal is None
    assert coolcore.cooling_rate(state.setup, [1]).rate_per_ms == pytest.approx(before.rate_per_ms, rel=1e-3)
    whole.motion = "crystal"
    assert state.setup.mode.name == "z1"


def test_holding_keeps_the_two_photon_detuning(state):
    state.hold = True
    form(FieldDetails, state).gauss = 5.4
    sigma, pi, _ = state.setup.beams
    assert (sigma.detuning_mhz, pi.detuning_mhz) == pytest.approx((78.2, 65.868 - 2.002257 * 1.399625))
    assert len(state.history.past) == 1


def test_what_is_switched_off_survives_renaming_removing_and_a_link():
    start = Inputs(starting_setup("137Ba+"), beam=1)
    inputs = edits.switch(edits.switch(start, 1, False), 1, False, sideband=2)
    inputs = edits.remove_sideband(edits.rename_beam(edits.remove_beam(inputs, 0), 0, "red"), 0, 0)
    assert "# Switched off: 'red.sidebands.1.ratio' was 0.2." in annotated_toml(inputs)
    inputs, problems = links.from_query(dict(parse_qsl(links.to_query(inputs))))
    (beam,) = edits.switch(edits.switch(inputs, 0, True), 0, True, sideband=1).setup.beams
    was = start.setup.beams[1]
    assert (beam.intensity_mw_mm2, beam.sidebands, problems) == (was.intensity_mw_mm2, was.sidebands[1:], [])


@settings(max_examples=60)
@given(st.sampled_from(list(SPECIES)), st.lists(st.tuples(st.integers(0, 5), st.integers(0, 9)), max_size=8))
def test_any_edits_leave_a_setup_that_saves_and_opens(species, steps):
    inputs = Inputs(starting_setup(species))
    for kind, pick in steps:
        index, count = pick % len(inputs.setup.beams), len(inputs.setup.beams)
        inputs = [
            lambda inputs, index: edits.add_beam(inputs),
            edits.copy_beam,
            edits.remove_beam if count > 1 else edits.copy_beam,
            edits.add_sideband,
            lambda inputs, index: edits.switch(inputs, index, False),
            lambda inputs, index: edits.use_one_mode(inputs),
        ][kind](inputs, index)
        assert inputs.beam < len(inputs.setup.beams)
    assert coolcore.setup_from_toml(annotated_toml(inputs)) == inputs.setup


def test_an_ion_of_ones_own_takes_the_beams_and_the_crystal_with_it():
    inputs, calcium = Inputs(starting_setup("171Yb+")), starting_setup("40Ca+")
    assert edits.with_atom_text(inputs, edits.atom_text(inputs.setup)) == (inputs, "")
    assert edits.with_atom_text(inputs, edits.atom_text(calcium))[0].setup.atom == calcium.atom
    own, note = edits.with_atom_text(inputs, "[atom]\n" + edits.atom_text(calcium).replace("40Ca", "44Ca"))
    assert own.setup.crystal.ions == ("44Ca+",) and "'935' was moved to S1/2-P1/2" in note
    assert [beam.f_lower for beam in own.setup.beams] == [None, None]


def test_the_forms_follow_any_setup_and_change_none(state):
    state.tab = "Setup"
    Sidebar(state)
    tab = SetupTab(Visit(state, ALONE, None))
    tab._ion._show_data(True)
    cases = sorted((Path(__file__).parents[1] / "cases").glob("*.toml"))
    setups = [*map(starting_setup, SPECIES), *map(coolcore.load_setup, cases)]
    for setup in setups:
        state.load(setup, solvable=False)
        tab._beam.choose(str(len(setup.beams) - 1))
        assert (state.setup, state.message, tab._beam.controls.beam_name) == (setup, "", setup.beams[-1].name)
    assert len(state.history.past) == len(setups) > 20
