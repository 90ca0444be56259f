"""A set of beams that works, for each species: where a new setup starts."""

import functools
import tomllib
from importlib import resources
from typing import Any

from coolcore.base.errors import InputError, quoted, suggest
from coolcore.setups.schema import Setup
from coolcore.setups.species import canonical_ion
from coolcore.setups.validation import setup_from_data


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("starting_points.toml").read_text("utf-8"))


def starting_setup(species: str) -> Setup:
    """One ion of a species, with a field and beams that Doppler cool all three of its modes.

    The ``lambda`` model is cooled by EIT instead.
    """
    name = canonical_ion(species)
    if name not in _tables():
        raise InputError(f"There are no starting beams for {quoted(species)}. {suggest(species, _tables())}")
    data = {"format": 2, "atom": {}, **_tables()[name]}
    data["atom"] = {"species": name, **data["atom"]}
    if trap := data.pop("trap_mhz", None):
        data["crystal"] = {"ions": [name], "trap_ion": name, "trap_mhz": trap}
    return setup_from_data(data)
