"""One slider move: its physics, and the way from the slider to painted plots. Also how long a start takes."""

import argparse
import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import coolcore
from benchmarks import bare_page
from benchmarks.crystals import chain
from benchmarks.timing import median_on_unseen, timed
from coolcore.setups.files import presets
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS, main_frame
from tests.support.serving import LAUNCHER, Visitor, chromium, serving

SMALL_PRESETS = [name for name in presets() if coolcore.load_setup(name).atom.scheme.state_count <= 24]
# Works a control, and waits until the frame in which its plots arrived has been painted. coolcore's link comes with
# them, and not with a refinement of earlier settings.
PAINT = """async ([control, preset, steps]) => {
    const page = Bokeh.documents[0], link = [...page.all_models].find((each) => each.kind === "link")
    const drawn = link?.properties.query ?? page.get_model_by_name("rate.curve").data_source.properties.data
    const start = performance.now(), arrived = new Promise((resolve) => drawn.change.connect(resolve))
    if (preset) {
        control.value = preset
        control.dispatchEvent(new Event("change"))
    } else if (control.stepUp) {
        control.stepUp(steps)
        control.dispatchEvent(new Event("input"))
    } else control.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}))
    await arrived
    for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame)
    return performance.now() - start
}"""


def move(inputs, rough=True):
    """All that the main tab's thread does."""
    readout = Readout(inputs, rough)
    _ = [main_frame(chart, readout) for chart in MAIN_CHARTS], tiles(readout), readout.warnings
    return readout.complete


def settle(inputs):
    complete = move(inputs)
    while not complete:
        complete = move(inputs, rough=False)


def physics():
    ba = coolcore.load_setup("ba-experiment")
    general = coolcore.with_values(ba, {"493.polarization_deg": 30, "650.polarization_deg": 60})
    cases = {name: (coolcore.load_setup(name), 100, 0) for name in SMALL_PRESETS} | {
        "ba-experiment at 0.5 mK": (ba, 100, 0.5),
        "general polarisation": (general, 100, 0),
        "general polarisation at 0.5 mK": (general, 100, 0.5),
        "n0 = 1e5": (ba, 1e5, 0),
        "40 ions": (chain(40), 100, 0),
        "40 ions at 0.5 mK": (chain(40), 100, 0.5),
    }
    for name, (setup, *rest) in cases.items():
        first, whole = (
            median_on_unseen(lambda s, f=f, rest=rest: f(Inputs(s, *rest)), setup, repeats)
            for f, repeats in ((move, 7), (settle, 1))
        )
        print(f"{name}: first drawing {first * 1e3:.0f} ms, finished {whole * 1e3:.0f} ms", flush=True)
    settle(Inputs(ba))
    again = statistics.median(timed(settle, Inputs(ba))[0] for _ in range(9))
    other = statistics.median(timed(settle, Inputs(ba, n0))[0] for n0 in range(101, 110))
    print(f"Back to a seen value: {again * 1e3:.1f} ms. A new n0: {other * 1e3:.1f} ms")


def new_tab(browser, server):
    return Visitor(browser.new_context(viewport={"width": 1440, "height": 900}), server.url)


def paint_ms(visitor, control, preset=None, steps=1):
    """It pauses after each, as a person would. A slow setup is still being refined when the next comes."""
    milliseconds = visitor.page.evaluate(PAINT, [control, preset, steps])
    visitor.page.wait_for_timeout(300)
    return milliseconds


def last_detuning(visitor):
    return visitor.page.get_by_role("slider", name="Detuning").last.element_handle()


def against_a_bare_page():
    with contextlib.ExitStack() as stack:
        browser, server = stack.enter_context(chromium()), stack.enter_context(serving())
        bare = new_tab(browser, stack.enter_context(serving(*bare_page.COMMAND, cwd=Path(__file__).parents[1])))
        bare.page.goto(bare.url)
        ours = new_tab(browser, server).open().refined()
        pages = (ours, last_detuning(ours)), (bare, bare.page.get_by_role("slider").element_handle())
        times = [[paint_ms(*page) for page in pages] for _ in range(33)][3:]
    own, other = map(statistics.median, zip(*times, strict=True))
    print(f"Slider to painted plots: {own:.0f} ms; on a bare page {other:.0f} ms; {own / other:.2f} times")


def every_preset():
    """Each is picked from the menu with nothing cached, and then moved. ba-experiment comes round every fifth time."""
    others = [name for name in SMALL_PRESETS if name != "ba-experiment"]
    with chromium() as browser, serving() as server:
        visitor = new_tab(browser, server).open("?preset=yb171-doppler&field.gauss=2").refined()  # to load the solvers
        menu, usual = visitor.page.get_by_label("Preset").element_handle(), []

        def pick_and_move(name):
            picked, slider = paint_ms(visitor, menu, name), last_detuning(visitor)
            steps = (1, 4, 5, 7, 11)[len(usual) % 5] if name == "ba-experiment" else 1  # to values not yet seen
            return picked, statistics.median(paint_ms(visitor, slider, steps=steps) for _ in range(3))

        for index, name in enumerate(others):
            if index % 4 == 0:
                usual.append(pick_and_move("ba-experiment"))
            (picked, moved), (usual_pick, usual_move) = pick_and_move(name), usual[-1]
            print(
                f"{name}: a move {moved:.0f} ms, {moved / usual_move:.1f} times ba-experiment's; "
                f"picked from the menu {picked:.0f} ms, {picked / usual_pick:.1f} times",
                flush=True,
            )


def first_plots(browser, server):
    visitor = new_tab(browser, server)
    seconds, _ = timed(
        lambda: (visitor.open().filled("rate.curve"), visitor.page.wait_for_function("Bokeh.documents[0].is_idle"))
    )
    visitor.page.close()
    return seconds


def starts():
    with chromium() as browser, tempfile.TemporaryDirectory() as empty:
        for name in ("First start, compiling", "Later start"):
            start = time.perf_counter()
            with serving(*LAUNCHER, environment={"NUMBA_CACHE_DIR": empty}) as server:
                first_plots(browser, server)
                print(f"{name}: {time.perf_counter() - start:.1f} s from the command to the plots")
                load = statistics.median(first_plots(browser, server) for _ in range(5))
        print(f"A warm server shows a new browser its first plots in {load:.1f} s")
    command_help()


def command_help():
    def run(*words):
        return statistics.median(
            timed(subprocess.run, [sys.executable, *words], capture_output=True)[0] for _ in range(7)
        )

    print(f"coolcore --help: {run('-m', 'coolcore', '--help'):.2f} s; Python alone {run('-c', ''):.2f} s")


if __name__ == "__main__":
    parts = {"physics": physics, "bare": against_a_bare_page, "presets": every_preset, "starts": starts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts, help="by default, all")
    asked = parser.parse_args().part
    for each in [asked] if asked else parts:
        parts[each]()
