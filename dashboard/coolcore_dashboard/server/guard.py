"""Only what a person can do in the page gets through to the server's side of it.

Bokeh lets a client set any property of any model. Some of those, such as a style sheet,
Panel takes as the name of a file to read.
"""

import time
from typing import Any
from weakref import WeakKeyDictionary

from bokeh.protocol.messages.patch_doc import patch_doc

_SETTABLE = {"value", "start", "end"}
_MOST_CHARACTERS = 10_000
EVENTS_PER_SECOND = 50
"""A dragged slider sends twenty."""
_BURST = 400


def _is_plain(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(isinstance(item, str | int | float) for item in items) and len(str(value)) <= _MOST_CHARACTERS


def _builds_models(value: Any) -> bool:
    if isinstance(value, dict):
        return value.get("type") == "object" or any(map(_builds_models, value.values()))
    return isinstance(value, list) and any(map(_builds_models, value))


def is_allowed(event: dict[str, Any]) -> bool:
    if event.get("kind") == "MessageSent":
        return not _builds_models(event.get("msg_data"))
    return event.get("kind") == "ModelChanged" and event.get("attr") in _SETTABLE and _is_plain(event.get("new"))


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
        events[:] = [event for event in events if is_allowed(event) and allowance.spend()]
        if not events:
            return
    _apply(message, document, setter)


def guard(document: Any) -> None:
    # On the message, since Panel replaces the document's own method for applying one.
    patch_doc.apply_to_document = _apply_allowed
    _allowances[document] = Allowance()
