"""The server's CPU time for a new page, and for one widget of ours beside Panel's own."""

import statistics
import time

import panel as pn
from bokeh.document import Document

from benchmarks.classroom import client, widget
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.inputs import Choice, Dial
from tests.support.serving import serving


def widget_ms(make, count=20):
    """To make it, put it in a page and serialise it."""
    start, document = time.process_time(), Document()
    document.add_root(pn.Column(*(make() for _ in range(count))).get_root(document))
    document.to_json()
    return 1e3 * (time.process_time() - start) / count


def widgets():
    for name, make in {
        "Dial": Dial,
        "Panel's EditableFloatSlider": pn.widgets.EditableFloatSlider,
        "Choice": lambda: Choice("ab", description="A line."),
        "Panel's Select with its own tooltip": lambda: pn.widgets.Select(options=["a", "b"], description="A line."),
        "Action": lambda: Action("Go", print, "A line."),
    }.items():
        print(f"{name}: {min(widget_ms(make) for _ in range(5)):.1f} ms")


def page_ms(server, **arguments):
    """From the request to the first plots, and on until the server is idle."""
    before = sum(server.process.cpu_times()[:2])
    with client(server.url, **arguments) as session:
        link = widget(session, "link", "query")
        session._connection._loop_until(lambda: link.query)
        time.sleep(5)  # the next visitor's plots are made ready meanwhile
    return 1e3 * (sum(server.process.cpu_times()[:2]) - before)


if __name__ == "__main__":
    widgets()
    with serving() as running:
        for tab in ("Cooling", "Setup"):
            times = [page_ms(running, tab=tab) for _ in range(8)][2:]
            print(f"A new page on the {tab} tab: {statistics.median(times):.0f} ms")
