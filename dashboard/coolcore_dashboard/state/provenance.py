"""Where a setup's numbers came from: what it started as, and what has set them since."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from coolcore.setups.files import load_preset, presets, setup_to_toml
from coolcore.setups.schema import Setup
from coolcore.setups.validation import setup_to_data
from coolcore_dashboard.state.inputs import Inputs

BY_HAND = "set by hand"
_EARLIER = "set before this page was opened"
_MOST_SOURCES = 40


@functools.cache
def _presets_by_title() -> dict[str | None, tuple[str, Setup]]:
    return {(setup := load_preset(name)).title: (name, setup) for name in presets()}


def preset_titled(title: str | None) -> tuple[str, Setup] | None:
    """The name and the setup of the preset with this title, which its edited copies keep."""
    return _presets_by_title().get(title)


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(f"{path}.{key}", item)
    elif value != []:
        yield path, value


def values_by_path(setup: Setup) -> dict[str, Any]:
    """Every value of the setup's tables. A direction or a list of ions is one value."""
    data = setup_to_data(setup)
    tables = [(beam.pop("name"), beam) for beam in data.pop("beam")]
    tables += [(name, table) for name, table in data.items() if isinstance(table, dict)]
    return {path: value for name, table in tables for path, value in _leaves(name, table)}


def differences(before: Setup, after: Setup) -> dict[str, tuple[Any, Any]]:
    """The old and the new value at each path where they differ. None stands for a value that is not there."""
    old, new = values_by_path(before), values_by_path(after)
    return {path: (old.get(path), new.get(path)) for path in new | old if old.get(path) != new.get(path)}


@dataclass(frozen=True, eq=False)
class AppliedResult:
    """A calculation whose values were applied."""

    name: str
    values: Mapping[str, Any]
    evidence: tuple[Any, ...] = ()
    """Its sections of the report, as they were when it was applied."""


@dataclass(frozen=True)
class Provenance:
    origin: str
    """As in "the preset doppler"."""
    start: Setup
    sources: tuple[AppliedResult, ...] = ()

    @classmethod
    def guessed(cls, setup: Setup) -> "Provenance":
        """For a setup of unknown origin, such as one in a link."""
        if found := preset_titled(setup.title):
            edits = {path: new for path, (_, new) in differences(found[1], setup).items()} if found[1] != setup else {}
            return cls(f"the preset {found[0]}", found[1], (AppliedResult(_EARLIER, edits),) if edits else ())
        return cls("the setup that was opened", setup)

    def after(self, source: AppliedResult) -> "Provenance":
        return replace(self, sources=(*self.sources, source)[-_MOST_SOURCES:])

    def source_of(self, path: str, value: Any) -> str:
        """What gave the setting this value."""
        names = [source.name for source in self.sources if path in source.values and source.values[path] == value]
        return names[-1] if names else BY_HAND


def shown_title(setup: Setup, start: Setup | None = None) -> str:
    """The setup's title, marked as edited if it is still that of a preset, or of ``start``, but the values are not."""
    original = found[1] if (found := preset_titled(setup.title)) else start
    edited = setup.title and original and original.title == setup.title and original != setup
    return f"Edited from: {setup.title}" if edited else setup.title or ""


def annotated_toml(inputs: Inputs) -> str:
    """The setup as TOML, with comments that say which preset it was edited from, and what is switched off."""
    setup, comments = inputs.setup, []
    if (found := preset_titled(setup.title)) and found[1] != setup:
        comments.append(f"Edited from the preset {found[0]}, whose title it keeps.")
    values = values_by_path(setup) if inputs.switched_off else {}
    comments += [f"Switched off: {path!r} was {was:g}." for path, was in inputs.switched_off if values.get(path) == 0]
    return "".join(f"# {comment}\n" for comment in comments) + setup_to_toml(setup)
