"""The Setup tab in a real browser."""

import re

import pytest
from playwright.sync_api import expect

import coolcore
import coolcore_dashboard

pytestmark = pytest.mark.browser


def test_the_drawing_turns_and_half_finished_edits_lose_nothing(visitor):
    page = visitor.open("?preset=ca-zeeman-eit&tab=Setup").page
    visitor.says("next to no part along x or y")
    kick = page.locator('[data-arrow="Δk"] polyline').first
    before = kick.get_attribute("points")
    page.locator(".turnable").drag_to(page.locator(".turnable"), target_position={"x": 60, "y": 60})
    expect(kick).not_to_have_attribute("points", before)
    visitor.button("from z").click()  # along which this Δk lies
    expect(kick).to_have_attribute("points", re.compile(r"^(-?0\.0[, ]?){4}$"))

    visitor.write("Name", "866")
    visitor.says("Two beams are named '866'")
    expect(page.get_by_label("Name", exact=True)).to_have_value("397 sigma")
    visitor.write("Name", "<b>σ</b>")
    expect(page.locator(".turnable")).to_contain_text("<b>σ</b>")
    page.get_by_label("Switched on").uncheck()
    visitor.button("<b>σ</b> (off)").wait_for()
    page.get_by_label("Switched on").check()
    expect(visitor.field("Setup beam Rabi frequency")).to_have_value("26.2")

    page.get_by_label("Show the atomic data").check()
    text = page.get_by_label("Level scheme")
    whole = text.input_value()
    text.fill(whole[:-20])
    visitor.button("Use this ion").click()
    visitor.says("not valid TOML")
    expect(text).to_have_value(whole[:-20])
    text.fill(whole.replace("40Ca+", "44Ca+"))
    visitor.button("Use this ion").click()
    expect(page.get_by_label("Ions", exact=True)).to_have_value("44Ca+")

    page.get_by_label("Species").select_option("lambda model")
    expect(page.locator(".turnable")).to_be_hidden()
    visitor.button("Add beam").click()
    visitor.type("Setup beam η", 0.02)
    expect(visitor.field("Mode η of beam")).to_have_value("0.02")
    visitor.button("The page as it opened").click()
    expect(visitor.figure("Capture range")).to_have_text("362")
    assert coolcore.setup_from_toml(visitor.download(visitor.button("Save setup"))) == coolcore.load_setup(
        "ca-zeeman-eit"
    )


def test_the_page_opens_in_a_notebook_and_hands_back_its_setup(browser, ybby):
    notebook = coolcore_dashboard.show(ybby)
    try:
        assert notebook.setup == ybby
        page = browser.new_page(viewport={"width": 1100, "height": 900})
        page.set_content(notebook._repr_html_())
        frame = page.frame_locator("iframe")
        expect(frame.get_by_label("Preset")).to_have_value("ybby")
        frame.get_by_label("Crystal rf drive value").fill("30")
        page.keyboard.press("Enter")
        frame.get_by_label("Crystal Micromotion x value").fill("100")
        page.keyboard.press("Enter")
        # The beam runs along (1, 1, 1), so its index is 2π × 100 nm / 493.5 nm / √3.
        expect(frame.get_by_text(re.compile(r"q = 0\.\d+ for 138Ba\+. Modulation index 0.735 on 493"))).to_be_visible()
        assert notebook.setup == coolcore.with_values(ybby, {"crystal.rf_mhz": 30, "crystal.micromotion_nm.0": 100})
        page.close()
    finally:
        notebook.close()
