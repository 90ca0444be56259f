"""The other tabs in a real browser."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

import coolcore
from coolcore.lab.scans import example_bytes

pytestmark = pytest.mark.browser


def test_upload_fit_apply_and_open_the_link_in_a_new_tab(new_visitor):
    visitor, drop = new_visitor().open("?tab=Fit"), "Drop a fluorescence scan here, or click"
    visitor.upload(drop, "photo.png", b"\x89PNG\r\n\x1a\n\0\0\0")
    visitor.says("'photo.png' was not read")
    visitor.upload(drop, "<u>scan.csv", example_bytes().replace(b",", b";").replace(b".", b","))
    visitor.says("<u>scan.csv: 161 points")
    assert len(visitor.filled("scan.data")["x"]) == 161
    visitor.run("Fit")
    visitor.says("reduced χ² = 0.79")
    visitor.says("ms), without heating.")
    assert visitor.filled("predicted_rate.band")["x"]
    visitor.button("Apply to sliders").click()
    expect(visitor.field("Beam 650 Detuning")).to_have_value(re.compile(r"^23\.(09|10)"))
    expect(visitor.figure("Capture range")).not_to_have_text("3086")
    expect(visitor.page.get_by_text("Outdated")).to_have_count(0)

    visitor.upload("Drop measured recooling times against n₀", "times.csv", b"n0,time (us)\n10,900\n100,2100\n")
    assert visitor.filled("predicted_recooling.data") == {"x": [10, 100], "y": [0.9, 2.1]}
    visitor.upload("Drop measured n̄ against time", "n.csv", b"time (ms),n\n0,16\n1,8\n2,4\n3,2\n5,0.5\n")
    visitor.says("Time to n̄ = 1: 4 ms")

    visitor.button("Copy link").click()
    visitor.button("Copied").wait_for()
    other = new_visitor().open(visitor.page.evaluate("navigator.clipboard.readText()"))
    assert other.download(other.button("Save setup")) == visitor.download(visitor.button("Save setup"))
    visitor.type("Field B", 5)  # which outdates the fit
    visitor.says("Outdated")
    report = visitor.download(visitor.button("Report"))
    assert "<h1>Edited from: Ba-Yb crystal" in report and "reduced χ² = 0.79" in report and "scan.data" in report
    assert re.search(
        r"Detuning of beam 650 \(MHz\)</td><td>23.94</td><td>23\.\d+</td><td>the fit to &lt;u&gt;scan", report
    )
    assert "<td>B (G)</td><td>5.27</td><td>5</td><td>set by hand</td>" in report

    visitor.button("Undo").click()
    visitor.button("Undo").click()
    expect(visitor.figure("Capture range")).to_have_text("3086")
    expect(other.figure("Capture range")).not_to_have_text("3086")


def test_the_example_scan_names_its_preset_on_another_ion(visitor):
    visitor.open("?tab=Fit&preset=doppler").button("Load the simulated example").click()
    visitor.says("Choose the preset ba-experiment")


def test_the_crystal_tab_selects_edits_cancels_and_marks_what_is_outdated(visitor, server, ybby):
    page = visitor.open("?preset=ybby&tab=Crystal").page
    before = visitor.point_at("band", 1.75)[0]
    visitor.button("x3").click()
    visitor.settles_on("mode.name=x3")
    expect(page.get_by_label("Selected")).to_have_value("x3")
    assert visitor.point_at("band", 1.75)[0] == before
    page.mouse.click(*visitor.point_at("band", 1.75))
    expect(page.get_by_label("Selected")).to_have_value("z2")

    visitor.button("Rates against temperature").click()
    first = visitor.filled("temperature_z.rates")
    assert first["y"][0] == pytest.approx(coolcore.modes(ybby).lamb_dicke_rate_per_ms[8], rel=0.02)
    visitor.type("Field B", 5)
    visitor.says("Outdated")
    visitor.button("Rates against temperature").wait_for()

    page.get_by_label("Ions", exact=True).fill("8*Ba138 171Yb+")
    page.keyboard.press("Enter")
    visitor.says("Zigzag of 9 ions, in mode xz")
    visitor.says("This shape has no mode z2")
    visitor.type("Crystal Trap z", 0.5)
    visitor.says("Chain of 9 ions, in mode")
    visitor.run("Evolve the distribution")
    assert sum(visitor.filled("distribution.start")["y"]) == pytest.approx(1, abs=0.01)
    with server.worker_paused():
        visitor.button("Cool all modes").click()
        visitor.button("Cancel").click()
        visitor.says("Cancelled")
    visitor.button("Cool all modes").click()
    visitor.filled("crystal_evolution.z")
    page.evaluate("Bokeh.index.query_one((view) => view.model.label === 'Cancel')?.button_el.click()")


def test_the_crystal_tab_draws_sorts_and_groups_the_modes_of_a_planar_crystal(visitor):
    page = visitor.open("?preset=ca-zeeman-eit&tab=Crystal").page
    visitor.upload("Open setup", "planar.toml", (Path(__file__).parents[1] / "cases/ca-planar.toml").read_bytes())
    visitor.says("Planar crystal of 19 ions, in mode x19")
    rows = page.locator(".modes tr[data-pick]")
    expect(rows).to_have_count(57)
    expect(rows.first).to_contain_text("heats")
    page.get_by_label("Show modes").select_option("x (19)")
    expect(rows).to_have_count(19)
    expect(rows.first).to_contain_text("x19")
    visitor.button("Sort by MHz").click()
    expect(rows.first).to_contain_text("1.889")
    rows.first.click()
    visitor.says("Planar crystal of 19 ions, in mode x1")
    assert len(visitor.data("band.modes")["x"]) == 19
    heights = """(ions) => ions.map((ion) => ion.getBoundingClientRect().y).join()"""
    before = page.locator(".ions .ion").evaluate_all(heights)
    assert any(page.locator(".ions .ion").evaluate_all(heights) != before for _ in range(1000))


def test_the_analytic_and_quantum_tabs(visitor):
    visitor.open("?tab=Analytic").says("6.3 times the true 3086")
    expect(visitor.page.locator("mjx-container")).to_have_count(8)
    visitor.page.get_by_label("Preset").select_option("lambda-stretch")
    expect(visitor.figure("Capture range")).to_have_text("4238")
    converged = visitor.refined().data("effective.total")["value"]
    visitor.type("Analytic Harmonics kept, q_max", 1)
    visitor.says("q_max = 1 ")
    assert visitor.data("effective.total")["value"][-1] != pytest.approx(converged[-1], rel=0.05)

    visitor.tab("Quantum")
    visitor.run("Quantum rates")
    # The last point is drawn by the live loop, a moment after the button comes back.
    visitor.page.wait_for_function(
        "() => Bokeh.documents[0].get_model_by_name('three_models.quantum').data_source.data.x.at(-1) > 99"
    )
    assert visitor.filled("three_models.quantum")["value"][-1] == pytest.approx(9.69, rel=0.04)
    visitor.run("Evolve")
    visitor.type("Quantum Time", 100)
    visitor.says("n̄ = 0.03")
    assert visitor.data("phonons.curve")["y"][0] > 0.95


def test_the_map_the_optimiser_and_a_schedule(visitor, server):
    page = visitor.open("?preset=lambda-near&tab=Optimise&n0=10").page
    page.get_by_label("Grid").select_option("17 × 17")
    visitor.run("Draw the map")
    assert len(visitor.filled("map.cells")["left"]) == 17**2
    page.mouse.click(*visitor.point_at("map", 45, 30))
    expect(visitor.field("Beam 1 Detuning")).to_have_value(re.compile(r"^4[45]"))
    expect(visitor.field("Beam 2 Detuning")).to_have_value(re.compile(r"^(29|30)"))
    visitor.button("Undo").click()
    expect(visitor.field("Beam 1 Detuning")).to_have_value("40")

    for label in ("1 detuning", "2 detuning", "2 Rabi frequency"):
        page.get_by_label(f"Vary {label}").uncheck()
    visitor.settles_on("?preset=lambda-near&n0=10.0&tab=Optimise")
    before = visitor.figure("Recooling time").inner_text()
    visitor.run("Optimise")
    visitor.button("Apply").click()
    expect(visitor.figure("Recooling time")).not_to_have_text(before)
    visitor.type("Optimise Stages", 9)
    visitor.says("Stages = 9 is past the limit of 5")
    visitor.type("Optimise Schedule from n", 500)
    with server.worker_paused():
        visitor.button("Plan a schedule").click()
        visitor.button("Cancel").wait_for()
        page.get_by_label("Preset").select_option("doppler")
        visitor.says("'Plan a schedule' is still running")
    visitor.button("Plan a schedule").wait_for()
    assert "stage,start_ms,duration_ms,1.rabi_mhz" in visitor.download(visitor.button("Sequencer table"))


def test_a_lesson_from_its_link_to_its_goal(visitor):
    page = visitor.open("?lesson=beyond-lamb-dicke").page
    expect(page.get_by_role("slider")).to_have_count(1)
    visitor.button("Cools it at the same rate W").press("Enter")
    visitor.says("✗ W at n₀")
    visitor.says("anticlockwise")
    expect(visitor.figure("Capture range")).to_have_text("?")
    assert max(visitor.filled("rate_so_far.curve")["x"]) <= 2 and not visitor.data("rate_so_far.heating")["left"]
    page.mouse.click(*visitor.point_at("rate_so_far", 2600))
    visitor.says("Your prediction was wrong. The answer is: Heats it.")
    expect(visitor.button("✗ Cools it at the same rate W")).to_have_css("border-top-color", "rgb(213, 94, 0)")
    visitor.says("Adds")
    expect(visitor.figure("Capture range")).to_have_text("1913")
    assert visitor.data("rate_so_far.heating")["left"]
    visitor.button("Next lesson").click()
    visitor.settles_on("lesson=detuning-trade")

    edited = visitor.download(visitor.button("Save lesson file")).replace("Detuning's", "<b>Mine</b>")
    visitor.upload("Open lesson file", "mine.toml", edited.encode())
    page.wait_for_url(re.compile("lesson_file="))
    page.reload()
    visitor.says("<b>Mine</b> trade")
    visitor.tab("Cooling")
    page.get_by_role("slider", name="Beam 2 Linewidth").wait_for()


@pytest.mark.parametrize(
    ("query", "upper", "lower"),
    [
        ("?tab=Crystal&crystal.trap_mhz.z=0.3&crystal.ions=138Ba%2B,171Yb%2B" + ",138Ba%2B" * 6, ".scroll", "x modes"),
        ("?lesson=beyond-lamb-dicke", 'svg[viewBox="0 0 540 270"]', "Cooling rate"),
    ],
    ids=["mode table", "animation"],
)
def test_nothing_spills_over_the_next_plot_on_a_projector(visitor, query, upper, lower):
    visitor.page.set_viewport_size({"width": 1280, "height": 720})
    visitor.open(query).refined()
    above = visitor.page.locator(upper).first.bounding_box()
    below = visitor.page.get_by_role("heading", name=lower).bounding_box()
    assert above["height"] > 200
    assert above["y"] + above["height"] <= below["y"]
