"""The main tab in a real browser."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import coolcore
from coolcore import with_values

pytestmark = pytest.mark.browser
CURVES = ("spectrum.curve", "rate.curve", "evolution.curve", "recooling.curve")


def check_plots(visitor, setup, n0=100):
    spectrum, rate, evolution, recooling = map(visitor.refined().filled, CURVES)
    assert spectrum["y"] == pytest.approx(coolcore.spectrum(setup, spectrum["x"]).excited_population, rel=1e-5)
    assert rate["value"] == pytest.approx(coolcore.cooling_rate(setup, rate["x"]).rate_per_ms, rel=2e-3, abs=1e-4)
    assert evolution["y"] == pytest.approx(coolcore.cool(setup, n0, times_ms=evolution["x"]).n, rel=1e-6)
    expected = coolcore.recooling_times(setup, recooling["x"][1:]).recool_time_ms
    assert recooling["y"][1:] == pytest.approx(expected, rel=1e-6)


def test_dragging_clicking_pinning_and_reloading(visitor, ba):
    page = visitor.open("?preset=ba-experiment").page
    expect(visitor.figure("Capture range")).to_have_text("3086")
    expect(visitor.figure("Recooling time")).to_have_text("out of reach")
    check_plots(visitor, ba)
    assert "S+1/2\nD+3/2" in visitor.data("spectrum.dips_label")["text"]
    assert visitor.point_at("recooling", 100)[1] < 900 - 130  # its lower half is on the screen too
    before = visitor.data("rate.curve")
    visitor.button("Pin").click()
    visitor.filled("rate.pinned")

    box = page.get_by_role("slider", name="Beam 650 Detuning").bounding_box()
    middle = box["y"] + box["height"] / 2
    page.mouse.move(box["x"] + box["width"] / 2, middle)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.45 * box["width"], middle)
    expect(visitor.figure("Capture range")).not_to_have_text("3086")  # with the button still down
    for share in (*np.random.default_rng(0).random(12), 0.47):
        page.mouse.move(box["x"] + share * box["width"], middle, steps=3)
    page.mouse.up()
    last = float(visitor.field("Beam 650 Detuning").input_value())
    visitor.settles_on(f"650.detuning_mhz={last}")
    check_plots(visitor, with_values(ba, {"650.detuning_mhz": last}))
    assert visitor.filled("rate.pinned")["x"] == before["x"]

    visitor.button("Undo").click()  # the whole drag is one step
    expect(visitor.field("Beam 650 Detuning")).to_have_value("23.94")
    expect(visitor.button("Undo")).to_be_disabled()
    visitor.button("Redo").click()
    expect(visitor.field("Beam 650 Detuning")).to_have_value(f"{last:g}")

    page.mouse.click(*visitor.point_at("spectrum", 24.5))
    expect(visitor.field("Beam 493 Detuning")).to_have_value(re.compile(r"^24\.[3-7]"))
    visitor.settles_on(f"493.detuning_mhz={float(visitor.field('Beam 493 Detuning').input_value())}")
    page.mouse.click(*visitor.point_at("rate", 400))
    expect(visitor.field("Mode Start n₀")).to_have_value(re.compile(r"^(3[7-9]|4[0-2])\d$"))
    detuning, n0 = (float(visitor.field(name).input_value()) for name in ("Beam 493 Detuning", "Mode Start n₀"))
    visitor.settles_on(f"n0={n0}")
    page.mouse.move(*visitor.point_at("rate", 3))
    visitor.says(re.compile(r"\d 1/ms"))

    page.reload()
    check_plots(visitor, with_values(ba, {"650.detuning_mhz": last, "493.detuning_mhz": detuning}), n0)
    assert visitor.filled("rate.pinned")["x"] == before["x"]


def test_the_n_axes_move_together(visitor):
    script = "() => [['rate', 'x'], ['recooling', 'x'], ['evolution', 'y']].map(([name, axis]) => Bokeh.documents[0].get_model_by_name(name)[axis + '_range'].start)"  # noqa: E501
    page, (x, y) = visitor.open().page, visitor.point_at("rate", 100)
    before = page.evaluate(script)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 80, y, steps=5)
    page.mouse.up()
    page.wait_for_function(f"({script})()[0] > {5 * before[0]}")
    after = page.evaluate(script)
    assert len(set(after)) == 1 and after[0] > 5 * before[0]


def test_refusals_name_the_control_and_keep_the_last_good_setup_in_view(visitor, ba):
    visitor.open("?preset=ba-experiment").type("Beam 493 Intensity", -1)
    visitor.says("Intensity of beam 493 must not be negative")
    expect(visitor.field("Beam 493 Intensity")).to_have_value("0.784")
    expect(visitor.page.get_by_role("slider", name="Beam 493 Intensity")).to_have_attribute("min", "0")
    visitor.type("Field B", "lots")
    visitor.says("must be a finite number, not 'lots'")

    visitor.type("Mode Start n₀", 200)
    visitor.settles_on("n0=200.0")
    visitor.type("Crystal Trap z", 1e-6)  # so weak that η is enormous
    for _ in ("now", "after a reload"):
        visitor.says("those of the last setup that could be solved")
        check_plots(visitor, ba, 200)
        expect(visitor.button("Report")).to_be_disabled()
        visitor.page.wait_for_url(re.compile("good="))
        visitor.page.reload()
    visitor.button("go back to it").click()
    expect(visitor.field("Crystal Trap z")).to_have_value("1")
    expect(visitor.button("Report")).to_be_enabled()

    visitor.type("Field B", 0)
    visitor.says("The ion goes dark")
    assert set(visitor.data("rate.curve")["value"]) == {0}
    expect(visitor.figure("Recooling time")).to_have_text("never")


def test_the_headline_the_tabs_and_a_refusal_are_seen_from_the_foot_of_the_page(visitor):
    visitor.page.set_viewport_size({"width": 1280, "height": 600})
    page = visitor.open("?preset=ybby&tab=Crystal").page
    visitor.button("Cool all modes").scroll_into_view_if_needed()
    expect(page.get_by_role("heading", name="Cooling band")).not_to_be_in_viewport()
    visitor.type("Crystal Trap z", -1)
    for each in (visitor.figure("η"), page.get_by_role("tablist"), page.get_by_text("Trap z must not be negative")):
        expect(each).to_be_in_viewport()


def test_a_phone_shows_a_whole_plot_and_a_slider_together(visitor):
    visitor.page.set_viewport_size({"width": 390, "height": 760})
    page = visitor.open("?493.intensity_mw_mm2=0.25851431").page
    slider, plot = page.get_by_role("slider", name="Beam 493 Intensity"), page.locator(".bk-Plot").first
    slider.scroll_into_view_if_needed()
    for each in (slider, plot, visitor.button("Report"), page.get_by_role("tab", name="Learn")):
        expect(each).to_be_in_viewport(ratio=0.95)
    assert plot.bounding_box()["width"] > 350
    expect(visitor.field("Beam 493 Intensity")).to_have_value("0.2585")


def test_presets_by_keyboard_and_two_visitors_apart(new_visitor):
    first, second = new_visitor().open(), new_visitor().open("?preset=doppler&cooling.rabi_mhz=²&n0=50&a=²")
    second.says("Part of the link was left out")
    expect(second.field("Mode Start n₀")).to_have_value("50")
    first.page.get_by_label("Preset").select_option("ca-zeeman-eit")
    expect(first.figure("Capture range")).to_have_text("362")
    first.page.get_by_role("slider", name="Beam 397 pi Detuning").press("ArrowRight")
    expect(first.field("Beam 397 pi Detuning")).to_have_value("65.88")
    expect(first.page.get_by_label("Preset").locator(":checked")).to_have_text("ca-zeeman-eit, edited")
    first.button("Undo").click()
    expect(first.field("Beam 397 pi Detuning")).to_have_value("65.868")
    first.page.keyboard.press("Control+z")
    expect(first.figure("Capture range")).to_have_text("3086")
    check_plots(second, coolcore.load_setup("doppler"), 50)


def test_files_in_and_out_keep_text_as_text(visitor, ba, tmp_path):
    title, name = "<img src=x onerror=alert(1)>,=1+1", "=<b>$$x$$</b></script>"
    setup = with_values(ba, {"title": title, "493.name": name})
    page = visitor.open().page
    visitor.upload("Open setup", "<i>bad</i>.toml", b"format = 7")
    visitor.says("'<i>bad</i>.toml' was not opened")
    visitor.upload("Open setup", "odd.toml", coolcore.setup_to_toml(setup).encode("utf-16"))
    visitor.says(title)
    visitor.says(f"Beam {name}")
    page.wait_for_url(re.compile("setup="))
    assert coolcore.setup_from_toml(visitor.download(visitor.button("Save setup"))) == setup

    text = visitor.download(visitor.button("CSV").nth(1))
    assert not any(cell.lstrip().startswith(("=", "+", "@")) for row in csv.reader(text.splitlines()) for cell in row)
    assert "# detuning_mhz = 25.35" in text
    rows = list(csv.DictReader(line for line in text.splitlines() if not line.startswith("#")))
    assert [float(row["rate_per_ms"]) for row in rows] == visitor.data("rate.curve")["value"]

    (tmp_path / "report.html").write_text(visitor.download(visitor.button("Report")), "utf-8")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(title)
    expect(page.locator(".bk-Plot")).to_have_count(4)
    expect(page.locator("img")).to_have_count(0)


def test_a_result_that_comes_while_the_page_is_loading_is_not_lost(visitor):
    # The server is never told that the page has loaded.
    visitor.page.add_init_script("""const send = WebSocket.prototype.send
        WebSocket.prototype.send = function (text) {
            send.call(this, text.includes?.("document_ready") ? '{"events": []}' : text)
        }""")
    visitor.open().type("Mode Start n₀", 5000)
    expect(visitor.figure("Recooling time")).to_have_text("never")


def test_a_hyperfine_ion_follows_a_drag(visitor):
    page = visitor.open().page
    page.get_by_label("Preset").select_option("yb171-doppler")
    visitor.settles_on("preset=yb171-doppler")
    box = page.get_by_role("slider", name="Beam 369 Detuning").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 3, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + box["height"] / 2, steps=6)
    page.mouse.up()
    last = float(visitor.field("Beam 369 Detuning").input_value())
    visitor.settles_on(f"369.detuning_mhz={last}")
    setup = with_values(coolcore.load_setup("yb171-doppler"), {"369.detuning_mhz": last})
    spectrum, rate = map(visitor.filled, CURVES[:2])
    assert last != -14
    assert spectrum["y"] == pytest.approx(coolcore.spectrum(setup, spectrum["x"]).excited_population, rel=2e-3)
    assert rate["value"] == pytest.approx(coolcore.cooling_rate(setup, rate["x"]).rate_per_ms, rel=2e-3)


def test_a_large_ion_draws_coarsely_says_so_and_gives_way_to_the_next_request(visitor):
    visitor.open("?preset=ca43-146g").says("Refining, step")
    assert max(visitor.filled("rate.curve")["x"]) > 1
    visitor.page.get_by_label("Preset").select_option("ba-experiment")
    expect(visitor.figure("Capture range")).to_have_text("3086")
    expect(visitor.page.get_by_text("Refining")).to_have_count(0)


def test_plots_that_fell_behind_on_a_hidden_tab_are_faded_until_they_catch_up(visitor):
    opacity_is = """(wanted) => {
        let opacity = 1, view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("rate"))
        for (; view; view = view.parent) opacity *= Number(view.el.style.opacity || 1)
        return opacity === wanted
    }"""
    page = visitor.open().page
    visitor.tab("Setup")
    visitor.type("Setup B", 6)
    visitor.settles_on("field.gauss=6.0")
    page.wait_for_function(opacity_is, arg=0.4)
    visitor.tab("Cooling")
    page.wait_for_function(opacity_is, arg=1)
