"""The rows of the tab's forms."""

from typing import Any

import param

from coolcore_dashboard.state.controls import Controls, NumberWithUnit
from coolcore_dashboard.views.widgets.inputs import Dial, TextBox, TickBox
from coolcore_dashboard.views.widgets.layout import stack
from coolcore_dashboard.views.widgets.markup import Markup, heading

_STEPS = {"detuning_mhz": 0.01, "offset_mhz": 0.01, "polarization_deg": 0.1, "ellipticity_deg": 0.1}


def field(controls: Controls, key: str, group: str = "Setup", **params: Any) -> Any:
    """A box for a number or for text, or a tick."""
    declared = controls.param[key]
    if isinstance(declared, NumberWithUnit):
        step = declared.step or _STEPS.get(key)  # with none, the arrow keys move it by a share of itself
        stepping = {"step": step} if step else {"log": True, "start": 1.0, "end": 10.0}
        return Dial.for_control(controls, key, slider=False, group=group, **stepping, **params)
    return (TickBox if isinstance(declared, param.Boolean) else TextBox).from_param(controls.use(key), **params)


def part(title: str, explanation: str, *rows: Any) -> Any:
    return stack(Markup(heading(title, explanation)), *rows, gap=3, styles={"--label-width": "88px"})
