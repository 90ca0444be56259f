"""Setup files and presets."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from coolcore.base.errors import InputError, suggest
from coolcore.base.text import decode, doubtful_line, read_bytes, write_text
from coolcore.setups.schema import Setup
from coolcore.setups.validation import setup_from_data, setup_to_data

MAX_FILE_BYTES = 1_000_000
_PRESETS = resources.files(__package__) / "presets"


def presets() -> tuple[str, ...]:
    """The names of the built-in setups, each of which ``load_setup`` accepts.

    Returns
    -------
    tuple of str
        In alphabetical order.

    Examples
    --------
    >>> import coolcore
    >>> [name for name in coolcore.presets() if name.startswith("yb171")]
    ['yb171-doppler', 'yb171-eit']
    """
    return tuple(sorted(file.name.removesuffix(".toml") for file in _PRESETS.iterdir()))


def parse_toml(content: str | bytes) -> dict[str, Any]:
    """TOML in any encoding that ``decode`` knows."""
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"The file is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB.")
    text = decode(content) if isinstance(content, bytes) else content.removeprefix("\ufeff")
    if isinstance(content, bytes) and (line := doubtful_line(content)):
        raise InputError(f"Line {line} is neither UTF-8 nor Western European text. Save the file as UTF-8.")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid TOML: {str(error)[:200]}.") from None


def load_preset(name: str) -> Setup:
    """A built-in setup. Unlike ``load_setup`` this never opens a path, so a visitor may choose the name."""
    if name not in presets():
        raise InputError(f"There is no preset named '{name[:80]}'. {suggest(name, presets())}")
    return setup_from_toml((_PRESETS / f"{name}.toml").read_bytes())


def load_data(source: str | os.PathLike[str]) -> dict[str, Any]:
    """The unchecked content of a file or, if there is no such file, of the preset of that name."""
    name = os.fspath(source)
    if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on names that are too long)
        content = read_bytes(Path(name), MAX_FILE_BYTES)
        try:
            return parse_toml(content)
        except InputError as error:
            raise InputError(f"'{Path(name).name}' was not read as a setup. {error}") from None
    if name in presets():
        return setup_to_data(load_preset(name))
    raise InputError(f"There is no setup file or preset named '{name[:200]}'. {suggest(name, presets())}")


def load_setup(path_or_preset: str | os.PathLike[str]) -> Setup:
    """Read a setup from a TOML file, or take a built-in one by name.

    Parameters
    ----------
    path_or_preset : str or path
        A file of up to 1 MB, in UTF-8, UTF-16 or Windows-1252. If there is no such file, one of ``presets()``.

    Returns
    -------
    Setup
        Checked and frozen. ``with_values`` makes a changed copy.

    Raises
    ------
    InputError
        If the file cannot be read, or a key or a value in it is wrong. The message names it.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> setup.atom.species, [beam.name for beam in setup.beams], setup.mode.name
    ('138Ba+', ['493', '650'], 'z1')
    """
    return setup_from_data(load_data(path_or_preset))


def setup_from_toml(content: str | bytes) -> Setup:
    """Read a setup from the content of a TOML file.

    Parameters
    ----------
    content : str or bytes
        The text of the file, or its bytes.

    Returns
    -------
    Setup
        Checked and frozen.

    Raises
    ------
    InputError
        If the text is not TOML, or a key or a value in it is wrong. The message names it.

    Examples
    --------
    >>> import coolcore
    >>> text = '''
    ... atom = { species = "two-level", decay_mhz = { g-e = 20 } }
    ... beam = [{ name = "cooling", transition = "g-e", detuning_mhz = -10, rabi_mhz = 5 }]
    ... mode = { frequency_mhz = 1, eta = [0.08] }
    ... '''
    >>> coolcore.setup_from_toml(text).beams[0].detuning_mhz
    -10.0
    """
    return setup_from_data(parse_toml(content))


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _entry(key: str, value: Any) -> str:
    return tomli_w.dumps({key: 0}).removesuffix("0\n") + _inline(value)


def setup_to_toml(setup: Setup) -> str:
    """A setup as the text of a TOML file, in the lowest format that holds it.

    Parameters
    ----------
    setup : Setup
        The setup to write.

    Returns
    -------
    str
        One value on each line. ``setup_from_toml`` reads it back to an equal setup.

    Examples
    --------
    >>> import coolcore
    >>> text = coolcore.setup_to_toml(coolcore.load_setup("doppler"))
    >>> [line for line in text.splitlines() if line.startswith(("format", "detuning"))]
    ['format = 1', 'detuning_mhz = -10.0']
    """
    lines = []
    for key, value in setup_to_data(setup).items():
        if not isinstance(value, dict | list):
            lines.append(_entry(key, value))
            continue
        for table in value if isinstance(value, list) else [value]:
            lines += ["", "[[beam]]" if key == "beam" else f"[{key}]"]
            for name, item in table.items():
                if name in ("levels", "transitions"):
                    lines += [f"{name}.{_entry(*entry)}" for entry in item.items()]
                elif item != {}:
                    lines.append(_entry(name, item))
    return "\n".join(lines) + "\n"


def save_setup(setup: Setup, path: str | os.PathLike[str]) -> None:
    """Write a setup to a TOML file, in UTF-8.

    Parameters
    ----------
    setup : Setup
        The setup to write.
    path : str or path
        The file. One that exists is replaced, and stays whole if the writing fails.

    Raises
    ------
    InputError
        If the file cannot be written.

    Examples
    --------
    >>> import coolcore
    >>> setup = coolcore.load_setup("ba-experiment")
    >>> coolcore.save_setup(setup, "mine.toml")
    >>> coolcore.load_setup("mine.toml") == setup
    True
    """
    write_text(Path(path), setup_to_toml(setup))
