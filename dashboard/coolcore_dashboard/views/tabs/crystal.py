"""The whole crystal: its shape and modes, the cooling band, and what happens when every mode is hot."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from coolcore.base.cache import cached
from coolcore.cooling.crystal.distribution import evolve_distribution
from coolcore.cooling.crystal.evolution import cool_crystal
from coolcore.cooling.crystal.modes import Modes, cooling_band, modes
from coolcore.cooling.crystal.temperature_scan import rates_against_temperature
from coolcore.plots import crystal as plots
from coolcore.plots.chart import Frame
from coolcore.plots.style import number
from coolcore.setups.paths import with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.edits import ions_text, with_ions
from coolcore_dashboard.state.inputs import MAX_TEMPERATURE_MK, Inputs
from coolcore_dashboard.state.labels import label_of
from coolcore_dashboard.views.mode_table import SORT, Order, drawing, mode_table, tally
from coolcore_dashboard.views.tabs.base import Section, Tab, section_of
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.inputs import Choice, TextBox
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, tag
from coolcore_dashboard.views.widgets.runner import Runner

_modes = cached(modes)


def _whole(setup: Setup) -> Setup:
    """The same crystal whichever mode is selected, so that selecting one outdates nothing."""
    return with_values(setup, {"mode.name": "z1"}) if setup.mode.name else setup


def _distribution(setup: Setup, temperature_mk: float, progress: Any) -> Any:
    return evolve_distribution(setup, temperature_mk)


@dataclass(frozen=True)
class _Content:
    modes: Modes
    group: str
    tally: str
    table: str
    drawing: str
    band: Frame
    lost: str


class CrystalTab(Tab):
    temperature_mk = param.Number(
        2.0,
        bounds=(0, MAX_TEMPERATURE_MK),
        softbounds=(0.01, 300),
        label="Starting temperature",
        doc="Of every mode, as after Doppler cooling: n̄ = kT/ħω.",
    )
    motion = param.Selector(
        objects={"all thermal": "thermal", "all coherent": "pac", "one at a time": "single"},
        label="Modes are",
        doc="The three motional states of the paper's Fig. 5.",
    )
    group = param.String("all", doc="The modes that the table and the plots show.")
    order = param.ClassSelector(class_=Order, default=Order(), instantiate=False, doc="Of the table.")

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._modes: Modes | None = None
        self._ions = TextBox(
            label="Ions",
            name="crystal.ions",
            description="In order, as in 171Yb+ 138Ba+. Write 20x138Ba+ to repeat one.",
        )
        self._trap_ion = TextBox(
            label="Trap ion",
            name="crystal.trap_ion",
            description="The ion whose frequencies the trap sliders give.",
            width=170,
        )
        self._ions.on_change(functools.partial(self._edit, "crystal.ions"))
        self._trap_ion.on_change(functools.partial(self._edit, "crystal.trap_ion"))
        self._group = Choice(
            ["all"],
            label="Show modes",
            description="For the table and every plot here. A mode is axial if most of its motion is along z.",
            width=220,
        ).on_change(self._pick_group)
        self._editor = row(self._ions, self._trap_ion)
        tallest = f"max(245px, {CARD_HEIGHT} - 60px)"
        self._table = Markup(on_pick=self._pick, name="modes", styles={"--tallest": tallest})
        self._drawing, self._band = Markup(name="crystal drawing"), Card(plots.BAND, self._tap)
        self._tally, self._lost = Markup(name="tally", min_width=200, align="center"), Markup(name="lost")
        self._by_axis = [Card(plots.temperature_chart(axes)) for axes in plots.AXES]
        self._holders = [stack(card, visible=False) for card in self._by_axis]
        self._in_time, self._spread = Card(plots.CRYSTAL_EVOLUTION), Card(plots.DISTRIBUTION)
        self.runners = [
            Runner(
                visit,
                "Rates against temperature",
                "Sample every mode's rate from 0.01 to 10 mK.",
                self._scan_task,
                self._draw_scan,
                cards=self._by_axis,
                beside=[self.choice("motion", width=210)],
            ),
            Runner(
                visit,
                "Cool all modes",
                "Follow every mode in time from the starting temperature.",
                self._cool_task,
                self._draw_cooling,
                cards=[self._in_time],
            ),
            Runner(
                visit,
                "Evolve the distribution",
                "Follow the selected mode's thermal ensemble.",
                lambda: functools.partial(_distribution, self.state.setup, self.temperature_mk),
                lambda result, inputs: self._spread.show(
                    plots.distribution_frame(result), inputs, (f"starting temperature_mk = {self.temperature_mk:g}",)
                ),
                cards=[self._spread],
            ),
        ]
        self.view = stack(
            grid(stack(self._editor, self._drawing), self._band, columns="1fr 1fr", below=820),
            row(self._group, self._tally),
            self._table,
            self.runners[0],
            grid(*self._holders, columns="repeat(auto-fit, minmax(250px, 1fr))"),
            row(self.dial("temperature_mk", "mK", log=True, width=300), self._lost),
            grid(stack(self.runners[1], self._in_time), stack(self.runners[2], self._spread), columns="1fr 1fr"),
        )

    def _edit(self, path: str, text: str) -> None:
        setup = self.state.setup
        if not setup.crystal or text == self._texts().get(path):
            return

        def edited() -> Setup:
            return with_ions(setup, text) if path == "crystal.ions" else with_values(setup, {path: text})

        self.state.attempt(lambda: self.state.edit(edited(), label_of(path, setup)))

    def _texts(self) -> dict[str, str]:
        crystal = self.state.setup.crystal
        return {"crystal.ions": ions_text(crystal.ions), "crystal.trap_ion": crystal.trap_ion} if crystal else {}

    def _select(self, name: str) -> None:
        if self.state.setup.crystal:
            self.state.change({"mode.name": name})

    def _pick(self, pick: str) -> None:
        if pick.startswith(SORT):
            self.order = self.order.clicked(pick.removeprefix(SORT))
        else:
            self._select(pick)

    def _pick_group(self, group: str) -> None:
        self.group = group
        for runner, draw in zip(self.runners, (self._draw_scan, self._draw_cooling), strict=False):
            if runner.result is not None:
                draw(runner.result, runner.inputs)

    def _members(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """The chosen group, unless these are the modes of another crystal than the one in view."""
        return self._modes.groups.get(self.group, names) if self._modes and self._modes.mode == names else names

    def _tap(self, frequency_mhz: float, rate_per_ms: float) -> None:
        """Select the nearest mode. Height counts for little, so that it only parts modes of like frequency."""
        dots, figure = self._band.plot.frame.layers.get("modes"), self._band.plot.figure
        if dots:
            width, height = (span.end - span.start for span in (figure.x_range, figure.y_range))
            distance = np.hypot((dots["x"] - frequency_mhz) / width, 0.15 * (dots["y"] - rate_per_ms) / height)
            self._select(dots["text"][distance.argmin()])

    def _scan_task(self) -> Any:
        limit = self.visit.limits.job_minutes
        return functools.partial(
            rates_against_temperature, _whole(self.state.setup), state=self.motion, max_minutes=limit
        )

    def _cool_task(self) -> Any:
        return functools.partial(
            cool_crystal, _whole(self.state.setup), self.temperature_mk, max_minutes=self.visit.limits.job_minutes
        )

    def _draw_scan(self, result: Any, inputs: Inputs) -> None:
        group = self._members(result.mode)
        for axes, card, holder in zip(plots.AXES, self._by_axis, self._holders, strict=True):
            holder.visible = axes in map(plots.axes_of, group)
            frame = plots.temperature_frame(result, axes, group) if holder.visible else None
            card.show(frame, inputs, (f"state = {result.state}",))

    def _draw_cooling(self, result: Any, inputs: Inputs) -> None:
        self._in_time.show(plots.crystal_evolution_frame(result, self._members(result.mode)), inputs)

    def settings(self) -> tuple[float, str, Order]:
        return self.temperature_mk, self.group, self.order

    def solve(self, readout: Readout, settings: tuple[float, str, Order]) -> _Content:
        (temperature_mk, group, order), setup, capture = settings, readout.setup, readout.capture_range
        found, mean = _modes(_whole(setup)), float(readout.motion.occupancy(temperature_mk)[0])
        lost = f"At {number(temperature_mk)} mK, {readout.motion.names[0]} has n̄ = {number(mean)}"
        if capture is not None:
            share = 100 * math.exp(-capture / mean) if mean else 100.0 * (not capture)
            amount = f"{number(share)} %" if share > 1e-6 else "under 10⁻⁶ %"
            lost += f". Share of a thermal ensemble that is beyond the capture range and never recooled: {amount}"
        group = group if group in found.groups else "all"
        members = found.groups[group]
        count, table = tag("span", tally(found, members)), mode_table(setup, found, members, order)
        # One frequency axis whichever mode is selected, or a click would move the other modes from under the pointer.
        top_mhz = float(found.frequency_mhz.max()) * (1.4 if len(found.mode) > 1 else 2)
        curve = cooling_band(setup, np.linspace(top_mhz / 300, top_mhz, 300))
        band = plots.band_frame(curve, found, setup.mode.name, members)
        return _Content(found, group, count, table, drawing(setup, found), band, notice(lost + ".", "info"))

    def warnings(self, content: _Content) -> tuple[str, ...]:
        return content.modes.warnings

    def draw(self, content: _Content, readout: Readout) -> None:
        self._modes, self._table.html, self._lost.html = content.modes, content.table, content.lost
        self._drawing.html, self._tally.html = content.drawing, content.tally
        self._band.show(content.band, readout.inputs)
        groups = content.modes.groups
        if self.group == content.group or self.group not in groups:  # or else a newer choice is being worked out
            self._group.offer({name: f"{name} ({len(each)})" for name, each in groups.items()}, content.group)
        if self.runners[0].result is None:
            for axes, holder in zip(plots.AXES, self._holders, strict=True):
                holder.visible = axes in map(plots.axes_of, groups[content.group])
        self._follow()

    def clear(self) -> None:
        self._modes = None
        self._table.html = self._drawing.html = self._tally.html = self._lost.html = ""
        self._band.show(None)
        self._follow()

    def _follow(self) -> None:
        texts = self._texts()
        self._editor.visible = bool(texts)
        if texts:
            self._ions.value, self._trap_ion.value = texts.values()

    def sections(self) -> list[Section]:
        setup = self.state.setup
        found = _modes(_whole(setup))
        return [
            Section("Modes", (), drawing(setup, found) + mode_table(setup, found, found.mode, Order("Mode", False))),
            *section_of("Rates against temperature", self.runners[0], self._by_axis),
            *section_of(f"Every mode from {self.temperature_mk:g} mK", self.runners[1], [self._in_time]),
            *section_of(f"The selected mode from {self.temperature_mk:g} mK", self.runners[2], [self._spread]),
        ]
