"""The right of the tab: the drawing, and each beam's σ⁻, π and σ⁺ shares."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn

from coolcore.base.errors import InputError
from coolcore.lab.polarisation import NAMES, polarisation_values, shares
from coolcore.model.polarization import ellipse_axes, unit
from coolcore.plots.style import beam_color, number
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.details import BeamDetails
from coolcore_dashboard.state.session import PageState
from coolcore_dashboard.views.tabs.setup.form import part
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.layout import row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, notice, pick_button, table, tag
from coolcore_dashboard.views.widgets.scene import Scene

Wavevector = tuple[tuple[str, str], Any] | None
_MOST_DOTS = 9
_LEAST_DELTA_K = 1e-3
"""rad/µm, below which Δk has no direction worth drawing."""


def arrows(setup: Setup, selected: int, delta_k: Wavevector) -> list[dict[str, Any]]:
    assert setup.field
    found = [{"role": "field", "label": "B", "color": "currentColor", "vector": unit(setup.field.direction).tolist()}]
    for index, beam in enumerate(setup.beams):
        assert beam.direction
        axes = ellipse_axes(beam.direction, setup.field.direction, beam.polarization_deg, beam.ellipticity_deg)
        looks = {"color": beam_color(index), "selected": index == selected, "off": not getattr(beam, beam.strength_key)}
        shape = {"vector": unit(beam.direction).tolist(), "ellipse": [axis.tolist() for axis in axes]}
        found.append({"role": "beam", "label": beam.name, **shape, **looks})
    if delta_k and np.linalg.norm(delta_k[1]) > _LEAST_DELTA_K:
        found.append(
            {"role": "kick", "label": "Δk", "color": "currentColor", "vector": unit(tuple(delta_k[1])).tolist()}
        )
    return found


def delta_k_text(delta_k: Wavevector) -> str:
    if delta_k is None:
        return "There is no dark resonance, and so no two-photon Δk."
    (first, second), vector = delta_k
    parts = ", ".join(number(round(float(each), 2)) for each in vector)
    missed = [axis for axis, each in zip("xyz", vector, strict=True) if abs(each) <= 0.02 * np.linalg.norm(vector)]
    if np.linalg.norm(vector) <= _LEAST_DELTA_K:
        return f"Δk of {first} and {second} is zero: they travel together, so their dark resonance cools no mode."
    warning = f" It has next to no part along {' or '.join(missed)}, so the dark resonance does not cool there."
    return f"Δk of {first} and {second} is ({parts}) rad/µm." + warning * bool(missed)


def _share(value: float) -> str:
    return "0" if value < 5e-7 else f"{100 * value:.2f}" if value >= 5e-5 else "< 0.01"


def share_table(setup: Setup, selected: int) -> str:
    rows = []
    for index, beam in enumerate(setup.beams):
        found, button = shares(setup, beam.name), pick_button(str(index), beam.name, index == selected, "small")
        name = Raw(f'<span style="color:{beam_color(index)}">● </span>{button}')
        rows.append((name, f"{found.angle_to_field_deg:.1f}°", *(_share(getattr(found, key)) for key in NAMES)))
    return table(("Beam", "To B", *(f"{name} %" for name in NAMES.values())), rows)


class Geometry(pn.viewable.Viewer):
    def __init__(self, state: PageState, beam: BeamDetails, choose: Callable[[str], object]) -> None:
        super().__init__()
        self._state, self._beam = state, beam
        self._delta_k: Wavevector = None
        self._scene = Scene(label="Trap axes, B, beams and Δk", description="The arrow keys turn it.", name="scene")
        self._delta_k_text, self._shares = Markup(name="kick"), Markup(on_pick=choose, name="shares")
        self._refusal = Markup(on_pick=lambda wanted: self._make(wanted, turn=True), name="polarisation refusal")
        buttons = (
            Action(f"Make it {name}", functools.partial(self._make, key), f"Polarise the chosen beam as {name} light.")
            for key, name in NAMES.items()
        )
        self._view = stack(
            part(
                "Geometry",
                "Beams come in to the ions, each with its polarisation. Δk is that of the nearest dark resonance.",
                self._scene,
                self._delta_k_text,
            ),
            part("Polarisation", "Shares of each beam's intensity.", self._shares, row(*buttons), self._refusal),
            gap=10,
        )

    def __panel__(self) -> Any:
        return self._view

    def _make(self, wanted: str, turn: bool = False) -> None:
        name = self._beam.beam.name
        try:
            values = polarisation_values(self._state.setup, name, wanted, turn=turn)
        except InputError as error:
            way_out = pick_button(wanted, f"Turn it, and make it {NAMES[wanted]}", False) if wanted in NAMES else ""
            self._refusal.html = notice(str(error), "error") + way_out
        else:
            self._state.apply(values, f"making beam {name} {NAMES[wanted]}")

    def show_delta_k(self, delta_k: Wavevector | InputError) -> None:
        failed = isinstance(delta_k, InputError)
        self._delta_k = None if isinstance(delta_k, InputError) else delta_k
        self._delta_k_text.html = "" if failed else tag("p", delta_k_text(self._delta_k))
        self._draw()

    def _draw(self) -> None:
        setup = self._state.setup
        if setup.field:
            ions = len(setup.crystal.ions) if setup.crystal else 1
            self._scene.param.update(arrows=arrows(setup, self._beam.index, self._delta_k), ions=min(ions, _MOST_DOTS))

    def follow(self) -> None:
        setup = self._state.setup
        self._view.visible, self._refusal.html = bool(setup.field), ""
        self._shares.html = share_table(setup, self._beam.index) if setup.field else ""
        self._draw()
