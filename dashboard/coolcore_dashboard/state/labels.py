"""Which control a parameter path belongs to, and what the page calls it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from coolcore.setups.schema import Setup
from coolcore_dashboard.state import controls
from coolcore_dashboard.state.controls import Controls

_TABLES = (controls.ConditionControls, controls.FieldControls, controls.TrapControls, controls.ModeControls)
_PLAIN = {
    f"{kind.table}.{kind.paths.get(key, key)}".lstrip("."): (kind, key)
    for kind in _TABLES
    for key in kind.param
    if key != "name"
}
_OTHERS = {
    "atom.species": "Species",
    "atom.decay_mhz": "Decay rate",
    "field.direction": "Direction of B",
    "crystal.ions": "Ions",
    "crystal.trap_ion": "Trap ion",
    "crystal.trap_mhz": "Trap frequencies",
    "crystal.micromotion_nm": "Micromotion",
    "mode.name": "Selected mode",
    "mode.eta": "η of the beams",
    "mode.frequency_mhz": "Mode frequency",
}
_OF_A_BEAM = {
    "name": "Name",
    "transition": "Transition",
    "direction": "Direction",
    "laser": "Laser",
    "sidebands": "Sidebands",
    "f_lower": "Lower F",
    "f_upper": "Upper F",
    **{key: controls.BeamControls.param[key].label for key in controls.BeamControls.param if key != "name"},
}
# A key on its own can be told from an ordinary word by its underscore.
_BARE = {
    key: label
    for path, label in (
        *_OF_A_BEAM.items(),
        *_OTHERS.items(),
        ("rf_mhz", "rf drive"),
        ("heating_per_s", "Trap heating"),
    )
    if "_" in (key := path.rpartition(".")[2])
}


@dataclass(frozen=True)
class ControlLocation:
    """``kind(state, *indices)`` makes the controls, and ``key`` is the parameter among them."""

    kind: type[Controls]
    indices: tuple[int, ...]
    key: str

    @property
    def declared(self) -> Any:
        return self.kind.param[self.key]


def place_of(path: str, setup: Setup) -> ControlLocation | None:
    if path in _PLAIN:
        return ControlLocation(_PLAIN[path][0], (), _PLAIN[path][1])
    for index, beam in enumerate(setup.beams):
        key = path.removeprefix(f"{beam.name}.")
        if key != path and key != "name" and key in controls.BeamControls.param:
            return ControlLocation(controls.BeamControls, (index,), key)
        if key != path and (found := re.fullmatch(r"sidebands\.(\d+)\.(offset_mhz|ratio)", key)):
            return ControlLocation(controls.SidebandControls, (index, int(found[1])), found[2])
    return None


def label_of(path: str, setup: Setup) -> str:
    """The control's label, with its beam, as in "Intensity of beam 493". A path with no control is left as it is."""
    if path in _OTHERS:
        return _OTHERS[path]
    if path in _PLAIN:
        return _PLAIN[path][0].param[_PLAIN[path][1]].label
    if found := re.fullmatch(r"(.+)\.sidebands\.(\d+)\.(offset_mhz|ratio)", path):
        label = controls.SidebandControls.param[found[3]].label
        return f"{label} of sideband {int(found[2]) + 1} of beam {found[1]}"
    owner, _, key = path.rpartition(".")
    if owner == "mode.eta" and key.isdigit() and int(key) < len(setup.beams):
        return f"η of {setup.beams[int(key)].name}"
    if owner == "atom.decay_mhz":
        return f"Decay rate of {key}"
    if key.isdigit() and (label := label_of(owner, setup)) != owner:
        return label
    return f"{_OF_A_BEAM[key]} of beam {owner}" if owner and key in _OF_A_BEAM else path


def with_labels(message: str, setup: Setup, more: Mapping[str, str] | None = None) -> str:
    """The message with each parameter path, and each name in ``more``, replaced by its control's label."""
    more = more or {}
    names = sorted((beam.name for beam in setup.beams), key=len, reverse=True)
    owners = "|".join(map(re.escape, [*names, "atom", "field", "crystal", "mode"]))
    words = "|".join(map(re.escape, {*_BARE, *controls.ConditionControls.param, *more} - {"name"}))
    pattern = rf"(?<![\w.'])(?:atom\.decay_mhz\.[^\s:,]+|(?:{owners})\.[a-z]\w*(?:\.\w+)*|{words})(?![\w'])"
    return re.sub(
        pattern, lambda found: more.get(found[0]) or _BARE.get(found[0]) or label_of(found[0], setup), message
    )
