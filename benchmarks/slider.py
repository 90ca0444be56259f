"""One slider move: its physics, and the way from the key press to painted plots. Also the starts."""

import statistics
import subprocess
import sys
import tempfile
import time

import coolcore
from benchmarks.crystals import chain
from benchmarks.timing import median_on_unseen, timed
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS, main_frame
from tests.support.serving import LAUNCHER, Visitor, chromium, serving

# Steps a slider, and waits for the frame after the one in which the new curve arrives.
MOVE = """async ([slider, steps]) => {
    const source = Bokeh.documents[0].get_model_by_name("rate.curve").data_source, start = performance.now()
    const arrived = new Promise((resolve) => source.properties.data.change.connect(resolve))
    slider.stepUp(steps)
    slider.dispatchEvent(new Event("input"))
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
    cases = {
        "ba-experiment": (ba, 100, 0),
        "ba-experiment at 0.5 mK": (ba, 100, 0.5),
        "general polarisation": (general, 100, 0),
        "general polarisation at 0.5 mK": (general, 100, 0.5),
        "n0 = 1e5": (ba, 1e5, 0),
        "ca-zeeman-eit": (coolcore.load_setup("ca-zeeman-eit"), 100, 0),
        "40 ions": (chain(40), 100, 0),
        "40 ions at 0.5 mK": (chain(40), 100, 0.5),
    }
    for name, (setup, *rest) in cases.items():
        first, whole = (
            median_on_unseen(lambda s, f=f, rest=rest: f(Inputs(s, *rest)), setup, 7) for f in (move, settle)
        )
        print(f"{name}: first drawing {first * 1e3:.0f} ms, finished {whole * 1e3:.0f} ms")
    settle(Inputs(ba))
    again = statistics.median(timed(settle, Inputs(ba))[0] for _ in range(9))
    other = statistics.median(timed(settle, Inputs(ba, n0))[0] for n0 in range(101, 110))
    print(f"Back to a seen value: {again * 1e3:.1f} ms. A new n0: {other * 1e3:.1f} ms")


def first_plots(browser, server):
    visitor = Visitor(browser.new_context(viewport={"width": 1440, "height": 900}), server.url)
    seconds, _ = timed(
        lambda: (visitor.open().filled("rate.curve"), visitor.page.wait_for_function("Bokeh.documents[0].is_idle"))
    )
    return seconds, visitor


def page():
    with chromium() as browser, tempfile.TemporaryDirectory() as empty:
        for name in ("First start, compiling", "Later start"):
            start = time.perf_counter()
            with serving(*LAUNCHER, environment={"NUMBA_CACHE_DIR": empty}) as server:
                first_plots(browser, server)[1].page.close()
                print(f"{name}: {time.perf_counter() - start:.1f} s from the command to the plots")
        with serving() as server:
            loads = []
            for _ in range(6):
                seconds, visitor = first_plots(browser, server)
                loads.append(seconds)
                visitor.page.wait_for_timeout(4000)
                if len(loads) < 6:
                    visitor.page.close()
            print(f"A warm server shows a new browser its first plots in {statistics.median(loads[1:]):.1f} s")
            slider, medians = visitor.page.get_by_role("slider", name="Beam 650 Detuning").element_handle(), []
            # Going back over the same values takes every result from the cache: a solver that costs nothing.
            for steps in (1, -1):
                times = []
                for _ in range(30):
                    times.append(visitor.page.evaluate(MOVE, [slider, steps]))
                    visitor.page.wait_for_timeout(250)
                medians.append(statistics.median(times))
            solving, free = medians
            print(
                f"Slider to painted plots: {solving:.0f} ms; with no solving {free:.0f} ms; {solving / free:.2f} times"
            )


def command_help():
    def run(*words):
        return statistics.median(
            timed(subprocess.run, [sys.executable, *words], capture_output=True)[0] for _ in range(7)
        )

    print(f"coolcore --help: {run('-m', 'coolcore', '--help'):.2f} s; Python alone {run('-c', ''):.2f} s")


if __name__ == "__main__":
    physics()
    page()
    command_help()
