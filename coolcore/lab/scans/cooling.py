"""Measured cooling: the mean phonon number against time, and recooling time against the starting number."""

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import quoted
from coolcore.base.results import result
from coolcore.lab.scans.axes import AxisValues
from coolcore.lab.scans.choice import NameOrNumber
from coolcore.lab.scans.measured import Measured
from coolcore.lab.scans.points import ChosenPoints, points_of
from coolcore.lab.scans.reading import read_table
from coolcore.lab.scans.sources import ScanSource, with_named_files
from coolcore.lab.scans.table import Column, Table
from coolcore.lab.scans.units import TIME, chosen_unit, header_unit, units_in


@result
class CoolingData(Measured):
    """A measured cooling curve, sorted by time."""

    columns = ("time_ms", "n", "n_error")

    name: str
    """What results call the data."""
    time_ms: Floats
    """The cooling times, in ms."""
    n: Floats
    """The measured mean phonon number at each time."""
    n_error: Floats | None = None
    """Its standard error, or None."""


@result
class RecoolData(Measured):
    """Measured recooling times, sorted by the phonon number at the start."""

    columns = ("n0", "recool_time_ms", "recool_time_error_ms")

    name: str
    n0: Floats
    recool_time_ms: Floats
    recool_time_error_ms: Floats | None = None


def _time_unit(points: ChosenPoints, column: Column, unit: str | None) -> str:
    points.refuse(column, column.values < 0, "a time cannot be negative. Correct it, or choose another column.")
    known = chosen_unit(unit, TIME) if unit else header_unit(column.label, TIME)
    if known is None:
        points.warnings.append(
            f"Column {quoted(column.name)} has no unit, and is read as ms. Set the unit if that is wrong."
        )
    return known or TIME.default


def _in_ms(points: ChosenPoints, column: Column, unit: str) -> Floats:
    return TIME.convert(np.where(points.kept, column.values, np.nan), unit)


def cooling_data_from_table(
    table: Table,
    *,
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
    unit: str | None = None,
    block: NameOrNumber = None,
    where: AxisValues = None,
) -> CoolingData:
    """Time in x and mean phonon number in y. ``unit`` (ns, us, ms or s) overrides the header's."""
    points = points_of(table, "cooling", block=block, where=where, x=x, y=y, error=error)
    time_ms, n, n_error = points.sorted(
        _in_ms(points, points.x, _time_unit(points, points.x, unit)),
        points.y.values,
        points.error.values if points.error else None,
    )
    return CoolingData(name=table.name, time_ms=time_ms, n=n, n_error=n_error, warnings=tuple(points.warnings))


def recool_data_from_table(
    table: Table,
    *,
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
    unit: str | None = None,
    block: NameOrNumber = None,
    where: AxisValues = None,
) -> RecoolData:
    """Starting phonon number in x and recooling time in y.

    The error has the time's unit, unless its header names another. ``unit`` overrides both.
    """
    points = points_of(table, "recool", block=block, where=where, x=x, y=y, error=error)
    points.refuse(
        points.x,
        points.x.values < 0,
        "a phonon number cannot be negative. Correct it, or choose another column.",
    )
    time_unit = _time_unit(points, points.y, unit)
    error_ms = None
    if points.error:
        own = not unit and units_in(points.error.label, TIME) and header_unit(points.error.label, TIME)
        error_ms = _in_ms(points, points.error, own or time_unit)
    n0, time_ms, error_ms = points.sorted(points.x.values, _in_ms(points, points.y, time_unit), error_ms)
    return RecoolData(
        name=table.name,
        n0=n0,
        recool_time_ms=time_ms,
        recool_time_error_ms=error_ms,
        warnings=tuple(points.warnings),
    )


def read_cooling_data(
    source: ScanSource,
    *,
    name: str = "",
    decimal: str | None = None,
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
    unit: str | None = None,
    block: NameOrNumber = None,
    where: AxisValues = None,
) -> CoolingData:
    r"""Read a measured cooling curve, the mean phonon number against the cooling time, for ``fit_cooling``.

    It reads every format that ``read_scan`` does.

    Parameters
    ----------
    source : path, bytes, list of paths, or dict of bytes by file name
        A text table, a workbook, or a NumPy, MATLAB or HDF5 file. Several files are separate .npy arrays, or a Data
        Vault's .csv and .ini.
    name : str, default ""
        What results call the data. If it is empty, the file's name.
    decimal : {".", ","}, optional
        The decimal mark, for a file that leaves unclear what 1,234 means.
    x, y, error : str or int, optional
        The columns of the time, the phonon number and its standard error, by name or by number from 1. By default
        they are guessed from the headers. ``error="none"`` uses no error column. If ``source`` is the path of an
        .npy file, each may be the path of another.
    unit : {"ns", "us", "ms", "s"}, optional
        The unit of x. By default, the one in its header, or else ms.
    block : str or int, optional
        The table, sheet or scan of a file that has several, by name or by number from 1. "all" joins those with the
        same columns. By default it is guessed.
    where : dict, optional
        The value to keep of each further axis or other column, as in ``{"repump_on": True}``. "all" keeps every value.

    Returns
    -------
    CoolingData
        ``n`` and ``n_error`` against ``time_ms``, sorted by time, with the data's ``name``.

    Examples
    --------
    >>> import coolcore
    >>> coolcore.read_cooling_data(b"time (us),nbar\n0,16.2\n500,8.1\n1000,4.3").time_ms
    array([0. , 0.5, 1. ])
    """
    source, columns = with_named_files(source, {"x": x, "y": y, "error": error})
    table = read_table(source, name=name, decimal=decimal)
    return cooling_data_from_table(table, **columns, unit=unit, block=block, where=where)
