"""Widgets that hold a value."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

import panel as pn
import param
from bokeh.models import CheckboxGroup

from coolcore.base.errors import InputError, checked_number
from coolcore_dashboard.views.widgets.base import Labelled, Stock

Options = Iterable[str] | Mapping[str, str]


def _pairs(options: Options) -> list[list[str]]:
    return [[value, options[value] if isinstance(options, Mapping) else value] for value in options]


class Input:
    """What every widget with a ``value`` has, Panel's and ours alike."""

    param: Any
    value: Any

    @classmethod
    def from_param(cls, parameter: Any, **params: Any) -> Self:
        """A widget that takes its label and explanation from a parameter, and stays equal to it.

        Panel's own method builds a whole Param pane for each widget, and lets a refused value stand in the page.
        """
        owner, name = parameter.owner, parameter.name
        settings = {"label": parameter.label, "description": parameter.doc or "", **cls._settings(parameter), **params}
        widget = cls(value=getattr(owner, name), **settings)  # type: ignore[call-arg]

        def take(event: Any) -> None:
            try:
                if event.new != getattr(owner, name):
                    setattr(owner, name, event.new)
            except ValueError:  # outside the parameter's bounds or choices
                widget._refused(parameter, event.new)
            widget.value = getattr(owner, name)

        widget.param.watch(take, "value", precedence=1)
        owner.param.watch(lambda _: setattr(widget, "value", getattr(owner, name)), name)
        return widget

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        return {}

    def _refused(self, parameter: Any, value: Any) -> None:
        pass

    def on_change(self, callback: Callable[[Any], object]) -> Self:
        self.param.watch(lambda event: callback(event.new), "value")
        return self


class Choice(Input, Stock, pn.widgets.Select):
    """One of several; a mapping gives each value's label."""

    _rename: ClassVar = {**pn.widgets.Select._rename, "name": "name"}

    def __init__(self, options: Options = (), **params: Any) -> None:
        super().__init__("field", options={label: value for value, label in _pairs(options)}, **params)

    @classmethod
    def for_control(cls, controls: Any, key: str, options: Callable[[], Options]) -> "Choice":
        """The menu of one of the setup's controls, whose ``options`` depend on the rest of the setup."""
        menu = cls.from_param(controls.use(key), options=options())
        controls.before_following.append(lambda: menu.offer(options(), controls.read(key)))
        return menu

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        choices = parameter.get_range() if isinstance(parameter, param.Selector) else {}
        return {"options": {value: label for label, value in choices.items()}}

    def offer(self, options: Options, value: Any) -> None:
        self.param.update(options={label: value for value, label in _pairs(options)}, value=value)

    def _process_property_change(self, props: dict[str, Any]) -> dict[str, Any]:
        # A pick may cross with a new list of options on its way here.
        return super()._process_property_change(props) if props.get("value", "") in ("", *self.values) else {}


class TextBox(Input, Stock, pn.widgets.TextInput):
    """A line of text."""

    def __init__(self, **params: Any) -> None:
        super().__init__("field", **params)


class TextArea(Input, Stock, pn.widgets.TextAreaInput):
    """Several lines of text."""

    def __init__(self, **params: Any) -> None:
        super().__init__(max_length=9000, **params)  # the guard drops longer ones


class TickBox(Input, Stock, pn.widgets.Checkbox):
    """Yes or no. It is drawn as a group of one, since Bokeh's lone box has no label for a screen reader."""

    _widget_type = CheckboxGroup
    _rename: ClassVar = {"value": "active", "label": "labels", "name": None}

    def __init__(self, **params: Any) -> None:
        super().__init__(**{"sizing_mode": None, "align": ("start", "center"), **params})

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        listed = {"active": lambda ticked: [0] * ticked, "labels": lambda label: [label]}
        props = super()._process_param_change(params)
        return {key: listed[key](value) if key in listed else value for key, value in props.items()}

    def _process_property_change(self, props: dict[str, Any]) -> dict[str, Any]:
        return {"value": bool(props["active"])} if "active" in props else {}


class Dial(Input, Labelled):
    """A slider with a typed value and a unit. The typed value may lie outside the slider's range.

    Panel's EditableFloatSlider costs the server four times as much, and has no logarithmic scale.
    """

    kind = param.String("dial")
    value = param.Number(0.0)
    start = param.Number(0.0)
    end = param.Number(1.0)
    step = param.Number(0.01)
    log = param.Boolean(False)
    slider = param.Boolean(True, doc="Without it, there is only the typed value.")
    optional = param.Boolean(False, doc="Whether an empty box stands for 0. Otherwise it is refused.")
    unit = param.String()
    group = param.String(doc="Goes before the label for screen readers, which do not see the heading.")
    gesture = param.Integer(0, doc="The browser counts each drag, run of key presses or typed value.")

    def __init__(self, on_unread: Callable[[str], object] = str, **params: Any) -> None:
        super().__init__(**params)
        self._on_unread = on_unread

    @classmethod
    def for_control(cls, controls: Any, key: str, **params: Any) -> "Dial":
        """The dial of a ``NumberWithUnit`` of the setup, of which each gesture is one step of the history."""
        parameter, state = controls.use(key), controls.state
        usual = {"unit": parameter.unit, "optional": parameter.optional, "on_unread": state.refuse}
        dial = cls.from_param(parameter, **usual | params)
        dial.param.watch(lambda _: state.history.end_drag(), "gesture")
        return dial

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        start, end = parameter.get_soft_bounds()
        return {"start": start or 0.0, "end": 1.0 if end is None else end, "step": parameter.step or 0.01}

    def _refused(self, parameter: Any, value: Any) -> None:
        low, high = parameter.bounds or (None, None)
        try:
            checked_number(self.label, value, -1e300 if low is None else low, 1e300 if high is None else high)
        except InputError as error:
            self._on_unread(str(error))

    def _handle_msg(self, data: Any) -> None:
        name = f"{self.label} of {self.group[0].lower()}{self.group[1:]}" if self.group[:5] == "Beam " else self.label
        self._on_unread(f"{name} must be a finite number, not '{str(data.get('unread'))[:40]}'.")


class _Listed(Input, Labelled):
    options = param.List()

    def __init__(self, options: Options = (), **params: Any) -> None:
        super().__init__(options=_pairs(options), **params)

    def offer(self, options: Options, value: Any) -> None:
        self.param.update(options=_pairs(options), value=value)


class TabBar(_Listed):
    """Only the bar, which stays in view while a tab scrolls. Panel's Tabs holds both in one box."""

    kind = param.String("tabs")
    value = param.String()

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        return {"options": parameter.objects}


class TickBoxes(_Listed):
    """Any of several, in columns under a title. Panel's CheckBoxGroup has neither."""

    kind = param.String("ticks")
    value = param.List(item_type=str)


class Span(Input, Labelled):
    """A tick, and a low and a high as they were typed: one widget in place of four."""

    kind = param.String("span")
    value = param.List([False, "", ""])
    unit = param.String()
