import re

import holoviews as hv
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore as cc
from coolcore.plots.axes import SignedLog
from coolcore.plots.chart import Frame, xy
from coolcore.plots.guides import Guide, with_guides
from coolcore.plots.style import number

TOY = cc.load_setup("lambda-stretch")
BA = cc.load_setup("ba-experiment")
BOUNDS = {"pi.rabi_mhz": (5, 20)}
RESULTS = {
    "spectrum": lambda: cc.spectrum(BA),
    "sampled_spectrum": lambda: cc.sampled_spectrum(TOY, [24, 26], relative_error=0.2),
    "cooling_rate": lambda: cc.cooling_rate(BA),
    "dark": lambda: cc.cooling_rate(cc.with_values(BA, {"field.gauss": 0}), 0),
    "cool": lambda: cc.cool(BA),
    "recooling_times": lambda: cc.recooling_times(BA),
    "analytic": lambda: cc.analytic(BA),
    "effective_rate": lambda: cc.effective_rate(TOY),
    "modes": lambda: cc.modes(BA),
    "bare modes": lambda: cc.modes(BA.crystal),
    "cooling_band": lambda: cc.cooling_band(BA),
    "multimode": lambda: cc.multimode(BA, state="single"),
    "moment_rates": lambda: cc.moment_rates(TOY, [1, 2]),
    "rates_against_temperature": lambda: cc.rates_against_temperature(BA, state="single"),
    "cool_crystal": lambda: cc.cool_crystal(TOY, samples=8),
    "evolve_distribution": lambda: cc.evolve_distribution(BA),
    "quantum": lambda: cc.quantum(TOY, 2),
    "quantum_rate": lambda: cc.quantum_rate(TOY, [1, 3]),
    "free_motion": lambda: cc.free_motion(TOY, 10),
    "fit_cooling": lambda: cc.fit_cooling(cc.read_cooling_data(b"t (ms),n\n0,16\n1,8\n2,4\n3,2.1\n")),
    "optimize": lambda: cc.optimize(TOY, BOUNDS),
    "schedule": lambda: cc.schedule(TOY, BOUNDS, stages=2, n0=100),
    "line": lambda: cc.sweep(TOY, {"pi.rabi_mhz": [5, 9]}),
    "map": lambda: cc.sweep(TOY, {"pi.rabi_mhz": [0, 9, 5], "pi.detuning_mhz": [25, 26]}),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_prints_and_plots_in_one_call(name):
    result = RESULTS[name]()
    assert re.search("<table|xarray.Dataset", result._repr_html_()) and len(repr(result).splitlines()) < 70
    plot = cc.plot(result)
    assert hv.render(plot).references()
    assert any(len(element) for element in plot.traverse(specs=[hv.Curve, hv.Points, hv.Rectangles]))


def test_ticks_on_the_signed_scale_name_the_values_that_land_on_them():
    scale = SignedLog(0.1)
    ticks = scale.ticks(scale.range([-0.3, 40]))
    assert {"−0.1", "0", "1", "10"} <= set(ticks.values())
    assert 0.1 * np.sinh(list(ticks)) == pytest.approx([float(text.replace("−", "-")) for text in ticks.values()])


def test_numbers_read_as_people_write_them():
    assert [number(x) for x in (9.18e-5, -2.5e7, 0.2585143, 0.0, 3086.2)] == [
        "9.18×10⁻⁵",
        "−2.5×10⁷",
        "0.259",
        "0",
        "3086",
    ]


@given(st.lists(st.floats(-2, 12), max_size=40, unique=True))
def test_labels_stand_clear_of_the_curves_and_of_each_other(places):
    guides = [Guide("dips", x, f"S+1/2\nD {index}") for index, x in enumerate(places)]
    frame = with_guides(Frame({"curve": xy([0, 5, 10], [0, 1, 30])}, (0, 10), (0, 1)), guides)
    seen = [guide for guide in guides if 0 <= guide.x <= 10]
    if seen:
        labels, width = frame.layers["dips_label"], 10 * seen[0].width
        assert np.nanmax(frame.layers["curve"]["y"]) < labels["y"].min() < frame.y_range[1]
        assert np.diff([-width / 2, *labels["x"], 10 + width / 2]).min() > 0.999 * width
        place = {guide.text: guide.x for guide in seen}
        assert seen[0].text in labels["text"]
        if len(seen) <= 4:
            assert set(labels["text"]) == set(place)
        else:
            assert max(abs(place[text] - x) for text, x in zip(labels["text"], labels["x"], strict=True)) < 0.61 * width
