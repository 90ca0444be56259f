"""The names of a LabRAD Data Vault's columns. Its older datasets are a bare .csv with an .ini beside it."""

import configparser
import re
from dataclasses import replace

from coolcore.base.errors import InputError
from coolcore.base.text import decode
from coolcore.lab.scans.table import Found

KINDS = {"x": "Independent", "y": "Dependent"}


def column_label(label: str, legend: str) -> str:
    return f"{label} {legend}".strip() if legend != label else label


def is_ini(data: bytes) -> bool:
    return re.search(rb"(?m)^\[Independent 1\]", data[:1_000_000]) is not None


def with_ini(found: Found, ini: bytes) -> Found:
    """The .csv's columns, with the labels, units and roles that the .ini gives them."""
    parser = configparser.RawConfigParser(strict=False, allow_no_value=True)
    try:
        parser.read_string(decode(ini))
    except (configparser.Error, AttributeError):
        raise InputError("The Data Vault's .ini file is damaged. Copy it again, or read the .csv without it.") from None
    variables = []
    for role, kind in KINDS.items():
        for number in range(1, len(parser)):
            if parser.has_section(name := f"{kind} {number}"):
                category, legend, unit = (parser[name].get(key) or "" for key in ("category", "label", "units"))
                variables.append((role, column_label(category, legend) + (unit and f" ({unit})")))
    columns = [column for column in found[0] if not column.shots]
    if len(variables) != len(columns) or any(column.label for column in columns):
        return found[0], [*found[1], f"The .ini file is not used: its {len(variables)} columns are not the table's."]
    return [replace(c, role=role, label=label) for c, (role, label) in zip(columns, variables, strict=True)], found[1]
