"""Measured scans, read as labs save them. ``docs/scan-files.md`` gives the rules.

Every file takes one path: ``formats`` turns it into a ``Table`` of columns in blocks, ``choice`` and ``guess`` pick
the block and the columns, ``axes`` and ``points`` pick the rows, and ``scan`` or ``cooling`` converts the units.
"""

from coolcore.lab.scans.choice import guess_columns
from coolcore.lab.scans.cooling import (
    CoolingData,
    RecoolData,
    cooling_data_from_table,
    recool_data_from_table,
)
from coolcore.lab.scans.reading import read_table
from coolcore.lab.scans.scan import Scan, example_bytes, example_scan, read_scan, scan_from_table
from coolcore.lab.scans.table import MAX_BYTES, Column, Table

__all__ = [
    "MAX_BYTES",
    "Column",
    "CoolingData",
    "RecoolData",
    "Scan",
    "Table",
    "cooling_data_from_table",
    "example_bytes",
    "example_scan",
    "guess_columns",
    "read_scan",
    "read_table",
    "recool_data_from_table",
    "scan_from_table",
]
