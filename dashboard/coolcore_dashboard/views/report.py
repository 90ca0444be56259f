"""One self-contained HTML page for the lab book."""

import datetime
from collections.abc import Iterable

from bokeh.embed import components
from bokeh.resources import Resources

import coolcore
from coolcore.plots.levels import level_diagram
from coolcore.plots.live import LivePlot
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.tabs.base import Section
from coolcore_dashboard.views.widgets.base import LOOK
from coolcore_dashboard.views.widgets.markup import caption, notices, tag

_STYLE = """body { max-width: 1000px; margin: 20px auto; padding: 0 12px; } h2 { margin-top: 22px; }
.plots { display: flex; flex-wrap: wrap; gap: 14px; } .plots > div { width: 470px; break-inside: avoid; }
pre { background: var(--wash); padding: 10px; white-space: pre-wrap; }"""


def _section(section: Section) -> str:
    plots = ""
    for chart, frame in section.plots:
        plot = LivePlot(chart)
        plot.show(frame)
        plot.figure.update(sizing_mode="fixed", width=470, height=290)
        script, div = components(plot.figure)
        plots += f"<div>{caption(chart)}{div}{script}</div>"
    return f'{tag("h2", section.title)}{section.html}<div class="plots">{plots}</div>'


def report(readout: Readout, sections: Iterable[Section]) -> str:
    setup, inputs = readout.setup, readout.inputs
    title = setup.title or "Cooling report"
    made = (
        f"Made by coolcore {coolcore.__version__} on {datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}, "
        f"for n₀ = {inputs.n0:g} and a spectrum at {inputs.temperature_mk:g} mK. The curves are calculated, by the "
        "method of Bartolotta et al., arXiv:2411.18818."
    )
    return (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8">{tag("title", title)}'
        f"<style>{LOOK.replace(':host', 'body')}{_STYLE}</style>"
        f"{Resources(mode='inline', components=['bokeh']).render_js()}</head><body>"
        f"{tag('h1', title)}{tag('p', made)}{tiles(readout)}<p></p>{notices(readout.warnings)}"
        f"{''.join(map(_section, sections))}"
        f'<h2>Levels</h2><div style="height:360px">{level_diagram(setup)}</div>'
        f"<h2>Setup</h2>{tag('pre', coolcore.setup_to_toml(setup))}</body></html>"
    )
