from pathlib import Path
from urllib.parse import parse_qsl

import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore.setups.paths import tunable_values
from coolcore_dashboard.server.app import state_from_query
from coolcore_dashboard.state import links
from coolcore_dashboard.state.inputs import Inputs

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1.toml"


def opened(query):
    return state_from_query(dict(parse_qsl(query)))


@given(st.sampled_from([*coolcore.presets(), FORMAT_1]), st.data())
def test_a_link_restores_everything(source, data):
    setup = coolcore.load_setup(source)
    values = tunable_values(setup)
    paths = data.draw(st.lists(st.sampled_from(list(values)), max_size=4))
    changed = coolcore.with_values(setup, {path: values[path] * data.draw(st.floats(0.9, 1.1)) for path in paths})
    inputs = Inputs(changed, 17.5, 0.25, len(setup.beams) - 1)
    state = opened(links.to_query(inputs, Inputs(setup), tab="Fit"))
    assert (state.inputs, state.pinned, state.tab, state.message) == (inputs, Inputs(setup), "Fit", "")


def test_links_as_a_release_wrote_them(ybby):
    """These must open for ever, so a preset's values can never change."""
    state = opened("preset=ybby&650.detuning_mhz=23.5&mode.name=x3&n0=30.0&temperature_mk=0.5&beam=650&tab=Crystal")
    assert state.inputs == Inputs(coolcore.with_values(ybby, {"650.detuning_mhz": 23.5, "mode.name": "x3"}), 30, 0.5, 1)
    assert opened((FORMAT_1.parent / "link-1.txt").read_text().strip()).setup == coolcore.load_setup(FORMAT_1)


def test_the_page_opens_on_a_target_that_is_reached_and_a_link_keeps_its_own(ba):
    cooling = coolcore.cool(ba, target=opened("theme=dark").inputs.target)
    assert cooling.recool_time_with_heating_ms > 0 and not cooling.warnings
    assert opened("preset=ba-experiment").inputs == Inputs(ba)


def test_a_link_to_a_refused_setting_opens_on_it(ybby):
    zigzag = Inputs(coolcore.with_values(ybby, {"crystal.trap_mhz.z": 2.5}))
    assert opened(links.to_query(zigzag)).inputs == zigzag


@pytest.mark.parametrize(
    "bad", ["field.gauss=-1", "field.gauss=²", "n0=1e9", "n0=nan", "a=1", "beam=7", "tab=x", "pin=x", "lesson=x"]
)
def test_one_bad_value_costs_only_itself(ybby, bad):
    state = opened(f"preset=ybby&493.detuning_mhz=26&{bad}&650.detuning_mhz=24")
    assert state.setup == coolcore.with_values(ybby, {"493.detuning_mhz": 26, "650.detuning_mhz": 24})
    assert state.message.startswith("Part of the link was left out")


@pytest.mark.parametrize(
    "query", [f"preset={FORMAT_1}", f"setup={FORMAT_1}", "setup=" + links.pack("#" * 10**7)], ids=range(3)
)
def test_a_link_opens_no_file_and_unpacks_to_no_great_size(ba, query):
    state = opened(query)
    assert state.setup == ba and state.message
