"""The Fit tab shows the table that it read, and the choice can be changed there."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.scans.forms import saved

pytestmark = pytest.mark.browser
DATA = Path(__file__).parents[1] / "scans" / "data"
DROP = "Drop a fluorescence scan here, or click"


def plotted(visitor, first):
    """Wait until the plot's first point has these counts."""
    script = "(y) => Bokeh.documents[0].get_model_by_name('scan.data').data_source.data.y[0] === y"
    visitor.page.wait_for_function(script, arg=first)


def test_seeing_and_changing_the_choice(visitor):
    page = visitor.open("?tab=Fit").page

    def button(column, role):
        return page.locator("th", has_text=column).get_by_role("button", name=role, exact=True)

    visitor.upload(DROP, "ions.csv", b"f (MHz),<b>one</b>,two,note\n20,900,90,ok\n21,,40,lost\n22,800,80,ok\n")
    visitor.says("does not make clear which column to use for y")
    expect(button("f (MHz)", "x")).to_have_attribute("aria-pressed", "true")
    button("<b>one</b>", "y").click()
    visitor.says("2 of 3 rows are used")
    expect(page.locator("s", has_text="lost")).to_be_visible()
    plotted(visitor, 900)
    page.get_by_label("y", exact=True).first.select_option("two")
    expect(button("two", "y")).to_have_attribute("aria-pressed", "true")
    plotted(visitor, 90)

    visitor.upload(DROP, "blocks.dat", (DATA / "blocks.dat").read_bytes())
    visitor.says("The file has 2 blocks")
    plotted(visitor, 8186)
    page.get_by_label("block", exact=True).first.select_option("block 2")
    visitor.says("8 of 8 rows are used")
    plotted(visitor, 9)

    visitor.upload(DROP, "two axes.h5", (DATA / "ndscan_bool_axis.h5").read_bytes())
    visitor.says("9 of 18 rows are used")
    page.get_by_label("repump_on", exact=True).select_option("False")
    plotted(visitor, 10)

    arrays = {"y.npy": [7, 3, 5], "f_mhz.npy": [1, 2, 3], "yerr.npy": [1, 1, 2]}
    files = [{"name": name, "mimeType": "", "buffer": saved(np.save, values)} for name, values in arrays.items()]
    page.get_by_label(DROP).set_input_files(files)
    expect(button("yerr", "error")).to_have_attribute("aria-pressed", "true")
    plotted(visitor, 7)
