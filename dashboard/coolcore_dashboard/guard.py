"""Only what a person can do in the page gets through to the server's side of it.

Bokeh lets a client set any property of any model. Some of those, such as a style sheet,
Panel takes as the name of a file to read.
"""

from typing import Any

_SETTABLE = {"value", "start", "end"}
_MOST_CHARACTERS = 10_000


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


def guard(document: Any) -> None:
    apply = document.apply_json_patch

    def apply_allowed(patch: Any, **options: Any) -> None:
        content = getattr(patch, "content", patch)
        content["events"] = list(filter(is_allowed, content["events"]))
        if content["events"]:
            apply(patch, **options)

    document.apply_json_patch = apply_allowed
