"""The whole crystal: its modes, the cooling band, and what happens when every mode is hot."""

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import param

from coolcore.base.cache import cached
from coolcore.cooling.crystal_evolution import cool_crystal
from coolcore.cooling.distribution import evolve_distribution
from coolcore.cooling.modes import Modes, cooling_band, modes
from coolcore.cooling.temperature_scan import rates_against_temperature
from coolcore.plots import crystal as plots
from coolcore.plots.chart import Frame
from coolcore.plots.style import BEAM, NEUTRAL, duration, number
from coolcore.setups.paths import with_values
from coolcore.setups.schema import MAX_IONS, Setup
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import MAX_TEMPERATURE_MK, Inputs
from coolcore_dashboard.state.labels import label_of
from coolcore_dashboard.views.tabs.base import Section, Tab, section_of
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.inputs import Entry
from coolcore_dashboard.views.widgets.layout import CARD_HEIGHT, grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, notice, pick_button, table, tip
from coolcore_dashboard.views.widgets.runner import Runner

_COLUMNS = {
    "Mode": "Named by axis, in rising frequency. Click one to select it everywhere.",
    "Pattern": "Each ion's mass-weighted amplitude. The coolant ions are blue.",
    "MHz": "The mode's frequency.",
    "η": "Two-photon, and in quadrature over the coolant ions.",
    "1/W": "The cooling time at low energy.",
    "Steady n": "In the Lamb-Dicke model.",
}
_modes = cached(modes)


def _whole(setup: Setup) -> Setup:
    """The same crystal whichever mode is selected, so that selecting one outdates nothing."""
    return with_values(setup, {"mode.name": "z1"}) if setup.mode.name else setup


def _pattern(amplitudes: np.ndarray, coolant: np.ndarray) -> Raw:
    pitch, heights = 96 / len(amplitudes), 8 * amplitudes / np.abs(amplitudes).max()
    paths = "".join(
        f'<path stroke="{color}" stroke-width="{min(0.7 * pitch, 9):.1f}" d="'
        + "".join(f"M{(i + 0.5) * pitch:.1f} 9v{-heights[i]:.1f}" for i in np.flatnonzero(chosen))
        + '"/>'
        for color, chosen in ((BEAM, coolant), (NEUTRAL, ~coolant))
    )
    return Raw(f'<svg width="96" height="18"><path d="M0 9H96" stroke="{NEUTRAL}" stroke-width="0.6"/>{paths}</svg>')


def mode_table(setup: Setup, found: Modes) -> str:
    assert found.lamb_dicke_rate_per_ms is not None and found.effective_eta is not None and found.steady_state_n
    coolant = np.array([ion == setup.atom.species for ion in setup.crystal.ions] if setup.crystal else [True])
    rows = [
        (
            pick_button(name, name, name == setup.mode.name, "small"),
            _pattern(found.pattern[index], coolant),
            number(found.frequency_mhz[index], 4),
            number(found.effective_eta[index]),
            duration(1 / rate) if rate > 0 else "heats" if rate < 0 else "not cooled",
            number(found.steady_state_n[index]),
        )
        for index, (name, rate) in enumerate(zip(found.mode, found.lamb_dicke_rate_per_ms, strict=True))
    ]
    header = [Raw(f'<span class="help" tabindex="0">{name}{tip(text)}</span>') for name, text in _COLUMNS.items()]
    return table(header, rows, found.mode)


def _ions(text: str) -> list[str]:
    """A chain as it is typed, where 3*138Ba+ is three of them. It stops once it is too long to be accepted."""
    ions: list[str] = []
    for word in text.replace(",", " ").split():
        repeated = re.fullmatch(r"([0-9]{1,3})\*(.+)", word)
        ions += [repeated[2]] * int(repeated[1]) if repeated else [word]
        if len(ions) > MAX_IONS:
            break
    return ions


def _distribution(setup: Setup, temperature_mk: float, progress: Any) -> Any:
    return evolve_distribution(setup, temperature_mk)


@dataclass(frozen=True)
class _Content:
    modes: Modes
    table: str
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

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._modes: Modes | None = None
        self._ions = Entry(
            label="Ions",
            name="crystal.ions",
            description="The chain in order, as in 171Yb+ 138Ba+. Write 20*138Ba+ to repeat one.",
        )
        self._trap_ion = Entry(
            label="Trap ion",
            name="crystal.trap_ion",
            description="The ion whose frequencies the trap sliders give.",
            width=170,
        )
        self._ions.on_change(functools.partial(self._edit, "crystal.ions"))
        self._trap_ion.on_change(functools.partial(self._edit, "crystal.trap_ion"))
        self._editor = row(self._ions, self._trap_ion)
        self._table = Markup(
            on_pick=self._select, name="modes", styles={"--tallest": f"max(305px, {CARD_HEIGHT} - 32px)"}
        )
        self._band, self._lost = Card(plots.BAND, self._tap), Markup(name="lost")
        self._by_axis = [Card(plots.temperature_chart(axis)) for axis in "xyz"]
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
                lambda result, inputs: self._in_time.show(plots.crystal_evolution_frame(result), inputs),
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
            grid(stack(self._editor, self._table), self._band, columns="1fr 1fr", below=820),
            self.runners[0],
            grid(*self._by_axis, columns="1fr 1fr 1fr"),
            row(self.dial("temperature_mk", "mK", log=True, width=300), self._lost),
            grid(stack(self.runners[1], self._in_time), stack(self.runners[2], self._spread), columns="1fr 1fr"),
        )

    def _edit(self, path: str, text: str) -> None:
        setup = self.state.setup
        if not setup.crystal or text == self._texts().get(path):
            return
        values: dict[str, Any] = {path: text}
        if path == "crystal.ions":
            values[path] = _ions(text)
            if setup.mode.name and int(setup.mode.name[1:]) > len(values[path]):
                values["mode.name"] = f"{setup.mode.name[0]}1"
        # A chain that would go zigzag is let in, since the way out may be a trap slider.
        self.state.attempt(lambda: self.state.edit(with_values(setup, values), label_of(path, setup)))

    def _texts(self) -> dict[str, str]:
        crystal = self.state.setup.crystal
        return {"crystal.ions": " ".join(crystal.ions), "crystal.trap_ion": crystal.trap_ion} if crystal else {}

    def _select(self, name: str) -> None:
        if self.state.setup.crystal:
            self.state.change({"mode.name": name})

    def _tap(self, frequency_mhz: float, _: float) -> None:
        if self._modes:
            self._select(self._modes.mode[np.abs(self._modes.frequency_mhz - frequency_mhz).argmin()])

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
        for axis, card in zip("xyz", self._by_axis, strict=True):
            card.show(plots.temperature_frame(result, axis), inputs, (f"state = {result.state}",))

    def settings(self) -> float:
        return self.temperature_mk

    def solve(self, readout: Readout, settings: float) -> _Content:
        setup, capture = readout.setup, readout.capture_range
        found, mean = _modes(_whole(setup)), float(readout.motion.occupancy(settings)[0])
        lost = f"At {number(settings)} mK, {readout.motion.names[0]} has n̄ = {number(mean)}"
        if capture is not None:
            share = 100 * math.exp(-capture / mean) if mean else 100.0 * (not capture)
            amount = f"{number(share)} %" if share > 1e-6 else "under 10⁻⁶ %"
            lost += f". Share of a thermal ensemble that is beyond the capture range and never recooled: {amount}"
        band = plots.band_frame(cooling_band(setup), found, setup.mode.name)
        return _Content(found, mode_table(setup, found), band, notice(lost + ".", "info"))

    def warnings(self, content: _Content) -> tuple[str, ...]:
        return content.modes.warnings

    def draw(self, content: _Content, readout: Readout) -> None:
        self._modes, self._table.html, self._lost.html = content.modes, content.table, content.lost
        self._band.show(content.band, readout.inputs)
        self._follow()

    def clear(self) -> None:
        self._modes, self._table.html, self._lost.html = None, "", ""
        self._band.show(None)
        self._follow()

    def _follow(self) -> None:
        texts = self._texts()
        self._editor.visible = bool(texts)
        if texts:
            self._ions.value, self._trap_ion.value = texts.values()

    def sections(self) -> list[Section]:
        setup = self.state.setup
        return [
            Section("Modes", (), mode_table(setup, _modes(_whole(setup)))),
            *section_of("Rates against temperature", self.runners[0], self._by_axis),
            *section_of(f"Every mode from {self.temperature_mk:g} mK", self.runners[1], [self._in_time]),
            *section_of(f"The selected mode from {self.temperature_mk:g} mK", self.runners[2], [self._spread]),
        ]
