"""Widgets that hold a value."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import param

from coolcore_dashboard.views.widgets.base import Labelled

Options = Iterable[str] | Mapping[str, str]


def _pairs(options: Options) -> list[list[str]]:
    return [[value, options[value] if isinstance(options, Mapping) else value] for value in options]


class Input(Labelled):
    @classmethod
    def from_param(cls, parameter: Any, **params: Any) -> Self:
        """A widget that takes its label and explanation from a parameter, and stays equal to it."""
        owner, name = parameter.owner, parameter.name
        settings = {"label": parameter.label, "description": parameter.doc or "", **cls._settings(parameter), **params}
        widget = cls(value=getattr(owner, name), **settings)

        def take(event: Any) -> None:
            try:
                if event.new != getattr(owner, name):
                    setattr(owner, name, event.new)
            except ValueError:  # outside the parameter's bounds or choices
                widget.value = getattr(owner, name)

        widget.param.watch(take, "value")
        owner.param.watch(lambda _: setattr(widget, "value", getattr(owner, name)), name)
        return widget

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        return {}

    def on_change(self, callback: Callable[[Any], object]) -> Self:
        self.param.watch(lambda event: callback(event.new), "value")
        return self


class Dial(Input):
    """A slider with a typed value and a unit. The typed value may lie outside the slider's range."""

    kind = param.String("dial")
    value = param.Number(0.0)
    start = param.Number(0.0)
    end = param.Number(1.0)
    step = param.Number(0.01)
    log = param.Boolean(False)
    unit = param.String()
    group = param.String(doc="Goes before the label for screen readers, which do not see the heading.")

    def __init__(self, on_unread: Callable[[str], object] = str, **params: Any) -> None:
        super().__init__(**params)
        self._on_unread = on_unread

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        start, end = parameter.get_soft_bounds()
        return {"start": start, "end": end, "step": parameter.step or 0.01}

    def _handle_msg(self, data: Any) -> None:
        self._on_unread(
            f"{self.group} {self.label} must be a finite number, not '{str(data.get('unread'))[:40]}'.".strip()
        )


class _Listed(Input):
    options = param.List()

    def __init__(self, options: Options = (), **params: Any) -> None:
        super().__init__(options=_pairs(options), **params)

    def offer(self, options: Options, value: Any) -> None:
        self.param.update(options=_pairs(options), value=value)


class Choice(_Listed):
    """One of several; a mapping gives each value's label."""

    kind = param.String("choice")
    value = param.String()

    @classmethod
    def _settings(cls, parameter: Any) -> dict[str, Any]:
        return {"options": {value: label for label, value in parameter.get_range().items()}}


class TabBar(Choice):
    kind = param.String("tabs")


class Ticks(_Listed):
    """Any of several."""

    kind = param.String("ticks")
    value = param.List(item_type=str)


class Entry(Input):
    """A line of text."""

    kind = param.String("entry")
    value = param.String()


class Span(Input):
    """A tick, and a low and a high as they were typed."""

    kind = param.String("span")
    value = param.List([False, "", ""])
    unit = param.String()
