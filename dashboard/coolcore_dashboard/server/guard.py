"""Only what a person can do in the page gets through to the server's side of it.

Bokeh lets a client set any property of any model. Some of those, such as a style sheet,
Panel takes as the name of a file to read. So only the properties in which widgets report what a person did are
let through, and the first time that any other is dropped, the server's terminal says so.
"""

import logging
import time
from typing import Any
from weakref import WeakKeyDictionary

from bokeh.protocol.messages.patch_doc import patch_doc

_SETTABLE = {
    *("value", "value_input", "value_throttled", "gesture"),  # text boxes, menus and sliders
    *("active", "clicks", "collapsed"),  # tick boxes, toggles, radio buttons, tabs, downloads and cards
    *("indices", "sorters", "filters", "page", "page_size"),  # tables
    *("start", "end"),  # a plot's range
}
_REPORTED_UNASKED = {"inner_width", "inner_height", "outer_width", "outer_height"}
"""A browser sends these by itself, and nothing here needs them."""
_MOST_CHARACTERS = 10_000
EVENTS_PER_SECOND = 50
"""A dragged slider sends twenty."""
_BURST = 400


_MOST_WARNINGS = 50
_warned: set[str] = set()


def _is_plain(value: Any) -> bool:
    """Numbers and text, alone or in lists and tables, but no model and no reference to one."""
    if isinstance(value, dict):
        return value.get("type") in ("map", "number") and all(map(_is_plain, value.values()))
    return all(map(_is_plain, value)) if isinstance(value, list) else isinstance(value, str | int | float | None)


def _builds_models(value: Any) -> bool:
    if isinstance(value, dict):
        return value.get("type") == "object" or any(map(_builds_models, value.values()))
    return isinstance(value, list) and any(map(_builds_models, value))


def is_allowed(event: dict[str, Any]) -> bool:
    if event.get("kind") == "MessageSent":
        return not _builds_models(event.get("msg_data"))
    if event.get("kind") != "ModelChanged" or event.get("attr") not in _SETTABLE:
        return False
    return len(str(event.get("new"))) <= _MOST_CHARACTERS and _is_plain(event.get("new"))


def _admit(event: dict[str, Any]) -> bool:
    if is_allowed(event):
        return True
    what = str(event.get("attr") or event.get("kind"))[:40]
    if what not in _REPORTED_UNASKED and what not in _warned and len(_warned) < _MOST_WARNINGS:
        _warned.add(what)
        logging.getLogger("coolcore").warning(
            "A browser's change of %a was dropped: it is too long, or server/guard.py does not admit it.",
            what,
        )
    return False


class Allowance:
    """A token bucket."""

    def __init__(self) -> None:
        self._left, self._counted_at = float(_BURST), time.monotonic()

    def spend(self) -> bool:
        now = time.monotonic()
        self._left, self._counted_at = min(self._left + EVENTS_PER_SECOND * (now - self._counted_at), _BURST), now
        if self._left < 1:
            return False
        self._left -= 1
        return True


_allowances: WeakKeyDictionary[Any, Allowance] = WeakKeyDictionary()
_apply = patch_doc.apply_to_document


def _apply_allowed(message: Any, document: Any, setter: Any = None) -> None:
    if allowance := _allowances.get(document):
        events = message.content["events"]
        events[:] = [event for event in events if _admit(event) and allowance.spend()]
        if not events:
            return
    _apply(message, document, setter)


def guard(document: Any) -> None:
    # On the message, since Panel replaces the document's own method for applying one.
    patch_doc.apply_to_document = _apply_allowed
    _allowances[document] = Allowance()
