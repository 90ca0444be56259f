"""Which settings may vary, and between what limits."""

from collections.abc import Callable
from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.lab.tuning.optimiser import default_bounds
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.sliders import sliders_for
from coolcore_dashboard.views.widgets.inputs import Span
from coolcore_dashboard.views.widgets.layout import stack

_HELD = ("n0", "linewidth_khz", "heating_per_s", "ellipticity_deg")


class Bounds(pn.viewable.Viewer):
    def __init__(self, on_change: Callable[[], object]) -> None:
        super().__init__()
        self._on_change, self._view, self._shape = on_change, stack(gap=2), None
        self._spans: dict[str, Span] = {}

    def __panel__(self) -> Any:
        return self._view

    @property
    def labels(self) -> dict[str, str]:
        return {path: span.label for path, span in self._spans.items()}

    @property
    def spans(self) -> dict[str, Span]:
        return self._spans

    def suit(self, setup: Setup) -> bool:
        """Start afresh if this is another kind of setup, and say if it was."""
        sliders = [
            slider
            for slider in sliders_for(setup)
            if not slider.paths[0].endswith(_HELD) and ".eta." not in slider.paths[0]
        ]
        shape: Any = setup.title, [slider.paths for slider in sliders]
        if shape == self._shape:
            return False
        self._shape, usual = shape, default_bounds(setup)
        self._spans = {}
        for slider in sorted(sliders, key=lambda slider: slider.paths[0] not in usual):
            path = slider.paths[0]
            value = [path in usual, *(f"{end:.6g}" for end in usual.get(path, (slider.low, slider.high)))]
            span = Span(
                value=value, label=slider.name, unit=slider.unit, description=slider.help, name=f"bounds {path}"
            )
            self._spans[path] = span.on_change(lambda _: self._on_change())
        self._view.objects = list(self._spans.values())
        return True

    def of(self, path: str) -> tuple[float, float]:
        span = self._spans.get(path)
        try:
            low, high = (float(str(end).replace("−", "-")) for end in (span.value[1:] if span else ()))
        except ValueError:
            low = high = 0.0
        if not -1e12 < low < high < 1e12:
            raise InputError(f"The bounds of {span.label if span else path} must be two numbers, the lower first.")
        return low, high

    def ticked(self) -> dict[str, tuple[float, float]]:
        found = {path: self.of(path) for path, span in self._spans.items() if span.value and span.value[0]}
        if not found:
            raise InputError("Tick at least one setting to vary.")
        return found
