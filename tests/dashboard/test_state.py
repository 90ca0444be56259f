"""A visitor's state, without a browser: its controls, history, provenance and wording."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore.setups.paths import tunable_values
from coolcore_dashboard.state.controls import BeamControls, TrapControls
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.provenance import annotated_toml
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.state.sliders import sliders_for


def opened(source="ba-experiment"):
    return PageState(inputs=Inputs(coolcore.load_setup(source)))


@given(st.lists(st.sampled_from(["edit", "apply", "preset", "undo", "undo", "redo"]), max_size=14))
def test_no_edit_is_ever_lost(actions):
    state = opened()
    reached = {state.inputs}
    for count, action in enumerate(actions):
        before = state.inputs
        {
            "edit": lambda count=count: state.change({"n0": 200 + count}),
            "apply": lambda count=count: state.apply({"mode.heating_per_s": 1 + count}),
            "preset": lambda: state.load(coolcore.load_setup("doppler")),
            "undo": state.undo,
            "redo": state.redo,
        }[action]()
        after = state.inputs
        reached.add(after)
        if after != before and action not in ("undo", "redo"):
            state.undo()
            assert state.inputs == before
            state.redo()
            assert state.inputs == after
    state.travel(1000)
    found = {state.inputs}
    while state.history.past:
        state.undo()
        found.add(state.inputs)
    assert found == reached


def test_a_drag_is_one_step_and_a_refusal_none():
    state = opened()
    beam = BeamControls(state, 1)
    beam.use("detuning_mhz")
    for drag in ((24.0, 24.1, 24.2), (25.0, 25.1)):
        state.history.end_drag()
        for value in drag:
            beam.detuning_mhz = value
    beam.detuning_mhz = 1e9
    assert (beam.detuning_mhz, state.message[:20]) == (25.1, "Detuning of beam 650")
    assert [each.inputs.setup.beams[1].detuning_mhz for each in state.history.past] == [23.94, 24.2]


def test_the_rf_drive_comes_and_goes_with_its_micromotion(ba):
    state = opened()
    trap = TrapControls(state)
    for key in ("rf_mhz", "micromotion_y_nm"):
        trap.use(key)
    trap.micromotion_y_nm = 40
    assert "needs rf drive" in state.message and trap.micromotion_y_nm == 0
    trap.rf_mhz = 30
    trap.micromotion_y_nm = 40
    assert (state.setup.crystal.rf_mhz, state.setup.crystal.micromotion_nm) == (30, (0, 40, 0))
    trap.rf_mhz = 0
    assert state.setup == ba


@pytest.mark.parametrize("preset", coolcore.presets())
def test_every_slider_has_a_label_and_so_has_its_refusal(preset):
    state = opened(preset)
    assert set(tunable_values(state.setup)) <= {slider.paths[0] for slider in sliders_for(state.setup)}
    for slider in sliders_for(state.setup):
        assert not state.change({slider.paths[0]: 1e13})
        assert "_" not in state.message + slider.label and slider.paths[0] not in state.message


def test_an_edited_preset_says_so_and_each_value_knows_its_source(ba):
    state = opened()
    assert state.title == ba.title and annotated_toml(state.inputs) == coolcore.setup_to_toml(ba)
    state.apply({"field.gauss": 5, "493.detuning_mhz": 25}, "the fit")
    state.apply({"493.detuning_mhz": 26, "650.detuning_mhz": 24}, "the optimiser")
    state.change({"650.detuning_mhz": 23})
    values = tunable_values(state.setup)
    sources = [state.provenance.source_of(path, values[path]) for path in ("field.gauss", *list(values)[1:7:5])]
    assert sources == ["the fit", "the optimiser", "set by hand"]
    saved = annotated_toml(state.inputs)
    assert saved.startswith("# Edited from the preset ba-experiment") and coolcore.setup_from_toml(saved) == state.setup
    assert state.title == PageState(inputs=state.inputs).title == f"Edited from: {ba.title}"
    state.travel(-3)
    assert (state.title, state.provenance.sources) == (ba.title, ())


def test_a_message_shows_no_raw_number():
    assert opened().worded("n of 1.47e+03, past 1e+06, at 9.18e-05.") == "n of 1470, past 1×10⁶, at 9.18×10⁻⁵."


def test_the_history_names_a_return_and_does_not_list_an_edit_twice():
    state = opened()
    state.change({"n0": 200})
    first = state.last_edit
    state.change({"n0": 300})
    second = state.last_edit
    state.undo()
    state.change({"n0": 400})
    assert [step.edit for step in state.history.past[1:]] == [first, second, "Go back to an earlier step"]
