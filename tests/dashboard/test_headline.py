import pytest

import coolcore
from coolcore.plots.style import duration
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.headline import headline_values


def headline(preset, **values):
    inputs = Inputs(coolcore.load_setup(preset)).changed(values)
    while not (readout := Readout(inputs)).complete:
        pass
    return headline_values(readout)


@pytest.mark.parametrize(("preset", "reachable"), [("ba-experiment", 2), ("doppler", 20)])
def test_no_time_is_given_to_a_target_that_heating_puts_out_of_reach(preset, reachable):
    assert headline(preset)["Recooling time"][0] == "out of reach"
    time = coolcore.cool(coolcore.load_setup(preset), target=reachable).recool_time_with_heating_ms
    assert headline(preset, target=reachable)["Recooling time"] == (duration(time), f"from n₀ = 100 to {reachable}")


def test_doppler_cooling_is_headed_by_its_temperature_and_its_counts():
    shown = headline("doppler", efficiency_percent=1)
    assert [shown[name][0] for name in ("Temperature", "Photons", "Counts")] == ["0.473 mK", "3.7×10⁶ /s", "36960 /s"]
    assert "Off the dip by" not in shown


def test_a_mode_that_is_not_cooled_is_headed_by_the_cause():
    assert headline("ca-zeeman-eit", **{"mode.name": "x1"})["1/W at low energy"] == ("heats", "cause: geometry")


def test_a_sweep_gives_no_time_with_heating_where_there_is_none(ba):
    names = ["recool_time_ms", "recool_time_with_heating_ms"]
    found = coolcore.sweep(ba, {"mode.heating_per_s": [0, 1e4]}, figures=names, target=2)
    cooled, heated = found[names[1]].values
    assert cooled == pytest.approx(coolcore.cool(ba, target=2).recool_time_with_heating_ms, rel=1e-4)
    assert heated != heated and found[names[0]].values[1] > 0
    assert "Heating keeps the mode above" in found["reason"].values[1]
