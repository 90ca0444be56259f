"""A visitor's work as the query of a link, and back.

``preset=NAME`` and then ``PATH=VALUE`` for each difference from it or, for a setup that no preset
leads to, ``setup=`` with its packed TOML. The ``CONDITIONS``, ``beam``, ``tab``, ``lesson``, ``pin``,
``off`` (what is switched off) and, beside a setup that cannot be solved, ``good`` (the last that could) hold the rest.
Nothing in a link is ever taken as a file's name.
"""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import parse_qsl, urlencode

from coolcore.base.errors import InputError, quoted
from coolcore.setups.files import load_preset, setup_from_toml, setup_to_toml
from coolcore.setups.paths import tunable_values, with_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.inputs import CONDITIONS, DEFAULT_PRESET, OPENING_TARGET, Inputs
from coolcore_dashboard.state.provenance import preset_titled

MAX_UNPACKED_BYTES = 50_000
_MOST_VALUES = 200
_NO_LINK = {"theme", "bokeh-session-id"}
_NOT_PATHS = (
    "preset",
    "setup",
    "beam",
    "tab",
    "lesson",
    "lesson_file",
    "pin",
    "good",
    "off",
    "theme",
    "bokeh-session-id",
)


def pack(text: str) -> str:
    return base64.urlsafe_b64encode(zlib.compress(text.encode(), 9)).decode().rstrip("=")


def unpack(packed: str) -> str:
    try:
        unpacker = zlib.decompressobj()
        data = unpacker.decompress(base64.urlsafe_b64decode(packed + "=="), MAX_UNPACKED_BYTES)
        if unpacker.eof:
            return data.decode()
    except (ValueError, zlib.error):
        pass
    raise InputError("The link is damaged, cut short or too long.")


def _values(setup: Setup) -> dict[str, float | str]:
    return {**tunable_values(setup), **({"mode.name": setup.mode.name} if setup.mode.name else {})}


def _differences(setup: Setup) -> tuple[str, dict[str, float | str]] | None:
    """The preset that the sliders alone turn into this setup, and the values that do it."""
    if not (found := preset_titled(setup.title)):
        return None
    name, preset = found
    before = _values(preset)
    changes = {path: value for path, value in _values(setup).items() if before.get(path) != value}
    try:
        return (name, changes) if with_values(preset, changes) == setup else None
    except InputError:
        return None


def to_query(inputs: Inputs, pinned: Inputs | None = None, **more: str) -> str:
    found = _differences(inputs.setup)
    query = {"preset": found[0], **found[1]} if found else {"setup": pack(setup_to_toml(inputs.setup))}
    usual = Inputs(inputs.setup)
    query |= {key: value for key in CONDITIONS if (value := getattr(inputs, key)) != getattr(usual, key)}
    if inputs.beam:
        query["beam"] = inputs.setup.beams[inputs.beam].name
    if inputs.switched_off:
        query["off"] = pack(urlencode(inputs.switched_off))
    if pinned:
        query["pin"] = pack(to_query(pinned))
    return urlencode(query | more)


def _changed(inputs: Inputs, values: Mapping[str, str]) -> Inputs:
    numbers = {}
    for key in values.keys() & CONDITIONS.keys():
        try:
            numbers[key] = float(values[key])
        except ValueError:
            raise InputError(f"{key} must be a number, not {quoted(values[key])}.") from None
    return inputs.changed({**values, **numbers})


def from_query(query: Mapping[str, str], fallback: Setup | None = None) -> tuple[Inputs, list[str]]:
    """All of a link that can be used, and a sentence for each part that cannot."""
    inputs, problems = Inputs(fallback or load_preset(DEFAULT_PRESET)), []
    try:
        if "setup" in query:
            inputs = Inputs(setup_from_toml(unpack(query["setup"])))
        elif "preset" in query:
            inputs = Inputs(load_preset(query["preset"]))
    except InputError as error:
        problems.append(str(error))
    if query.keys() <= _NO_LINK and inputs.setup == load_preset(DEFAULT_PRESET):
        inputs = replace(inputs, target=OPENING_TARGET)
    values = dict([(key, value) for key, value in query.items() if key not in _NOT_PATHS][:_MOST_VALUES])
    try:
        # Together first, since some values are valid only as a pair, such as a mode's frequency and η.
        inputs = _changed(inputs, values) if values else inputs
    except InputError:
        for key, value in values.items():
            try:
                inputs = _changed(inputs, {key: value})
            except InputError as error:
                problems.append(str(error))
    try:
        inputs = replace(inputs, beam=inputs.setup.beam_index(query.get("beam")))
    except InputError as error:
        problems.append(str(error))
    try:
        off = parse_qsl(unpack(query["off"]))[:_MOST_VALUES] if "off" in query else []
        inputs = replace(inputs, switched_off=tuple((path, float(value)) for path, value in off))
    except ValueError:
        problems.append("The strengths of the beams that are switched off are damaged.")
    return inputs, list(dict.fromkeys(problems))


def inputs_within(query: Mapping[str, str], key: str) -> Inputs | None:
    """The inputs that are packed into ``pin`` or ``good``."""
    return from_query(dict(parse_qsl(unpack(query[key]))))[0] if key in query else None
