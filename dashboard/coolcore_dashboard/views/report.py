"""One self-contained HTML page for the lab book."""

import datetime
from collections.abc import Iterable, Sequence
from typing import Any

from bokeh.embed import components
from bokeh.resources import Resources

import coolcore
from coolcore.plots.levels import level_diagram
from coolcore.plots.live import LivePlot
from coolcore.plots.style import number
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.labels import label_of, place_of
from coolcore_dashboard.state.provenance import Provenance, annotated_toml, differences, shown_title
from coolcore_dashboard.views.headline import tiles
from coolcore_dashboard.views.tabs.base import Section
from coolcore_dashboard.views.widgets.base import LOOK
from coolcore_dashboard.views.widgets.markup import caption, notice, notices, table, tag

_STYLE = """body { max-width: 1000px; margin: 20px auto; padding: 0 12px; } h2 { margin-top: 22px; }
.plots { display: flex; flex-wrap: wrap; gap: 14px; margin-top: 10px; }
.plots > div { width: 470px; break-inside: avoid; }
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


def _value(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return "—" if value is None else number(value, 6) if isinstance(value, float) else str(value)


def _origins(inputs: Inputs, provenance: Provenance) -> str:
    setup, rows = inputs.setup, []
    for path, (old, new) in differences(provenance.start, setup).items():
        place = place_of(path, setup) or place_of(path, provenance.start)
        unit = f" ({place.declared.unit})" if place and place.declared.unit else ""
        rows.append((label_of(path, setup) + unit, _value(old), _value(new), provenance.source_of(path, new)))
    text = f"This is {provenance.origin}" + (", with these changes." if rows else ", unchanged.")
    changes = table(("Setting", "At the start", "Now", "Source"), rows) if rows else ""
    return f"<h2>Where the numbers came from</h2>{tag('p', text)}{changes}"


def _applied(provenance: Provenance) -> list[Section]:
    """Each calculation whose values were taken, as it was then, in the order of time."""
    sources = [source for source in provenance.sources if source.evidence]
    lead = "Applied to the setup: {}. Its results are for the settings at that time."
    return [
        Section(f"Step {step}: {each.title}", each.plots, notice(lead.format(source.name), "info") + each.html)
        for step, source in enumerate(sources, start=1)
        for each in source.evidence
    ]


def report(readout: Readout, sections: Sequence[Section], provenance: Provenance, outdated: Iterable[str] = ()) -> str:
    """The first of ``sections`` opens the report. ``outdated`` names the calculations that are left out."""
    setup, inputs = readout.setup, readout.inputs
    title = shown_title(setup, provenance.start) or f"Cooling of {setup.atom.species}"
    left_out = ", ".join(f"'{label}'" for label in outdated)
    left_out = left_out and f"Left out, since the settings have changed since they were run: {left_out}."
    # Only the inline ones: Panel would add a link to a script of the server's.
    scripts = "".join(f"<script>{code}</script>" for code in Resources(mode="inline", components=["bokeh"]).js_raw)
    made = (
        f"Made by coolcore {coolcore.__version__} on {datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}, "
        f"for n₀ = {inputs.n0:g} and a spectrum at {inputs.temperature_mk:g} mK. The curves are calculated, by the "
        "method of Bartolotta et al., arXiv:2411.18818."
    )
    return (
        f'<!doctype html><html lang="en"><head><meta charset="utf-8">{tag("title", title)}'
        f"<style>{LOOK.replace(':host', 'body')}{_STYLE}</style>"
        f"{scripts}</head><body>"
        f"{tag('h1', title)}{tag('p', made)}{tiles(readout)}<p></p>{notices(readout.warnings)}"
        f"{_section(sections[0])}{_origins(inputs, provenance)}"
        f"{''.join(map(_section, [*_applied(provenance), *sections[1:]]))}<p></p>{notice(left_out, 'info')}"
        f'<h2>Levels</h2><div style="height:360px">{level_diagram(setup)}</div>'
        f"<h2>Setup</h2>{tag('pre', annotated_toml(inputs))}</body></html>"
    )
