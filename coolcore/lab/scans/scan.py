"""A fluorescence scan: counts against detuning."""

from dataclasses import replace
from importlib import resources

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted
from coolcore.base.results import result
from coolcore.lab.scans.choice import Choice
from coolcore.lab.scans.labels import is_rate
from coolcore.lab.scans.measured import Measured
from coolcore.lab.scans.points import points_of
from coolcore.lab.scans.reading import Source, read_table
from coolcore.lab.scans.table import Table
from coolcore.lab.scans.units import FREQUENCY, chosen_unit, header_unit

_EXAMPLE = "simulated-ba.csv"
_USUAL_SPAN_MHZ = (0.1, 1000.0)
_USUAL_REACH_MHZ = 20_000.0
_POSSIBLE_SPAN_MHZ = (1e-3, 1e5)


@result
class Scan(Measured):
    """A fluorescence scan. ``read_scan`` sorts it by detuning and then counts, and keeps repeated points apart.

    Parameters
    ----------
    detuning_mhz, counts : array_like
        The scanned beam's detuning in MHz, and the signal, at each point. They are copied.
    count_error : array_like, optional
        One standard error of each count.
    name : str, default "scan"
        What results call the scan.
    is_rate : bool, default False
        Whether the counts are per unit time, so that their size does not tell their shot noise.

    Examples
    --------
    >>> Scan(detuning_mhz=[20, 21, 22], counts=[900, 400, 800]).counts
    array([900., 400., 800.])
    """

    columns = ("detuning_mhz", "counts", "count_error")
    unlisted = ("is_rate",)

    name: str = "scan"
    detuning_mhz: Floats
    counts: Floats
    count_error: Floats | None = None
    is_rate: bool = False


def _assume_mhz(name: str, values: Floats) -> str:
    """The warning for a column with no unit, if MHz is a fair guess."""
    low, high = values.min(), values.max()
    if not _USUAL_SPAN_MHZ[0] <= high - low <= _USUAL_SPAN_MHZ[1] or max(-low, high) > _USUAL_REACH_MHZ:
        raise InputError(
            f"Column {quoted(name)} has no unit, and its values, {low:.8g} to {high:.8g}, do not look like "
            f"MHz. Set the unit to {FREQUENCY.listed}, or choose another x column."
        )
    return f"Column {quoted(name)} has no unit, and is read as MHz. Set the unit if that is wrong."


def scan_from_table(
    table: Table,
    *,
    x: Choice = None,
    y: Choice = None,
    error: Choice = None,
    unit: str | None = None,
    scale: float = 1.0,
    offset_mhz: float = 0.0,
) -> Scan:
    """detuning_mhz = scale × (x in MHz) + offset_mhz, with y as the counts.

    Columns go by name or by number from 1, and ``error="none"`` uses no error column.
    ``unit`` (Hz, kHz, MHz or GHz) overrides the header's.
    """
    scale = checked_number("The scale", scale, -1e12, 1e12)
    offset_mhz = checked_number("The offset", offset_mhz, -1e12, 1e12)
    if scale == 0:
        raise InputError("The scale must not be zero.")
    points = points_of(table, "scan", x, y, error)
    warnings, values = points.warnings, points.x.values[points.kept]
    if np.ptp(values) == 0:
        raise InputError(f"Column {quoted(points.x.name)} has only the value {values[0]:g}. Choose another x column.")
    known = chosen_unit(unit, FREQUENCY) if unit else header_unit(points.x.label, FREQUENCY)
    if known is None:
        warnings.append(_assume_mhz(points.x.name, values))
    in_mhz = FREQUENCY.convert(np.where(points.kept, points.x.values, np.nan), known or "MHz")
    detuning_mhz, counts, count_error = points.sorted(
        scale * in_mhz + offset_mhz, points.y.values, points.error.values if points.error else None
    )
    if not _POSSIBLE_SPAN_MHZ[0] <= (span_mhz := np.ptp(detuning_mhz)) <= _POSSIBLE_SPAN_MHZ[1]:
        warnings.append(f"The scan spans {span_mhz:.3g} MHz. Check the unit and the scale.")
    return Scan(
        name=table.name,
        detuning_mhz=detuning_mhz,
        counts=counts,
        count_error=count_error,
        is_rate=is_rate(points.y.label),
        warnings=tuple(warnings),
    )


def read_scan(
    source: Source,
    *,
    name: str = "",
    decimal: str | None = None,
    x: Choice = None,
    y: Choice = None,
    error: Choice = None,
    unit: str | None = None,
    scale: float = 1.0,
    offset_mhz: float = 0.0,
) -> Scan:
    """``read_table``, then ``scan_from_table``.

    >>> read_scan(b"AOM (kHz);counts\\n80500,0;12\\n80000,0;10", scale=2, offset_mhz=-160).detuning_mhz
    array([0., 1.])
    """
    table = read_table(source, name=name, decimal=decimal)
    return scan_from_table(table, x=x, y=y, error=error, unit=unit, scale=scale, offset_mhz=offset_mhz)


def example_bytes() -> bytes:
    """The CSV file of ``example_scan``."""
    return resources.files(__package__).joinpath(_EXAMPLE).read_bytes()


def example_scan() -> Scan:
    """A simulated scan of the ``ba-experiment`` setup, with shot noise."""
    scan = read_scan(example_bytes(), name=_EXAMPLE)
    return replace(scan, warnings=("This scan is simulated, not measured.",))
