"""A fluorescence scan: counts against detuning."""

from dataclasses import replace
from importlib import resources

import numpy as np

from coolcore.base.arrays import Floats
from coolcore.base.errors import InputError, checked_number, quoted
from coolcore.base.results import result
from coolcore.lab.scans.axes import AxisValues
from coolcore.lab.scans.choice import NameOrNumber
from coolcore.lab.scans.labels import is_rate
from coolcore.lab.scans.measured import Measured
from coolcore.lab.scans.points import points_of
from coolcore.lab.scans.reading import read_table
from coolcore.lab.scans.sources import ScanSource, with_named_files
from coolcore.lab.scans.table import Table
from coolcore.lab.scans.units import FREQUENCY, OPTICAL, chosen_unit, header_unit

_EXAMPLE = "simulated-ba.csv"
_USUAL_SPAN_MHZ = (0.1, 1000.0)
_USUAL_REACH_MHZ = 20_000.0
_POSSIBLE_SPAN_MHZ = (1e-3, 1e5)


@result
class Scan(Measured):
    """A fluorescence scan: counts against one beam's detuning. ``read_scan`` makes one from a file.

    Parameters
    ----------
    name : str, default "scan"
        What results call the scan.
    detuning_mhz : array_like
        The scanned beam's detuning at each point, in MHz. Detunings may repeat.
    counts : array_like
        The signal at each point.
    count_error : array_like, optional
        The standard error of each count. Without it, a fit assumes shot noise.
    is_rate : bool, default False
        Whether the counts are per unit time, so that their size does not give their shot noise.
    warnings : tuple of str, default ()
        What a fit of this scan should repeat.

    Examples
    --------
    >>> import coolcore
    >>> coolcore.Scan(detuning_mhz=[20, 21, 22], counts=[900, 400, 800]).counts
    array([900., 400., 800.])
    """

    columns = ("detuning_mhz", "counts", "count_error")
    unlisted = ("is_rate",)

    name: str = "scan"
    """What results call the scan."""
    detuning_mhz: Floats
    """The scanned beam's detuning at each point, in MHz."""
    counts: Floats
    """The signal at each point."""
    count_error: Floats | None = None
    """The standard error of each count, or None."""
    is_rate: bool = False
    """Whether the counts are per unit time."""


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
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
    unit: str | None = None,
    scale: float = 1.0,
    offset_mhz: float = 0.0,
    block: NameOrNumber = None,
    where: AxisValues = None,
) -> Scan:
    """The scan in a table from ``read_table``. See ``read_scan`` for the arguments."""
    scale = checked_number("The scale", scale, -1e12, 1e12)
    offset_mhz = checked_number("The offset", offset_mhz, -1e12, 1e12)
    if scale == 0:
        raise InputError("The scale must not be zero.")
    points = points_of(table, "scan", block=block, where=where, x=x, y=y, error=error)
    warnings, values = points.warnings, points.x.values[points.kept]
    if np.ptp(values) == 0:
        raise InputError(f"Column {quoted(points.x.name)} has only the value {values[0]:g}. Choose another x column.")
    known = chosen_unit(unit, FREQUENCY) if unit else header_unit(points.x.label, FREQUENCY)
    if known is None:
        warnings.append(_assume_mhz(points.x.name, values))
    in_mhz = FREQUENCY.convert(np.where(points.kept, points.x.values, np.nan), known or "MHz")
    points.refuse(points.x, np.isnan(in_mhz), "that is no wavelength in nm. Empty the cell, or set the unit.")
    shifted = scale * in_mhz + offset_mhz
    if known in OPTICAL:
        shifted = shifted.round(6)  # to 1 Hz: the digits beyond are lost in the subtraction
        if abs(np.nanmedian(shifted)) > _POSSIBLE_SPAN_MHZ[1]:
            raise InputError(
                f"Column {quoted(points.x.name)} is optical, around {scale * np.nanmedian(in_mhz):.0f} MHz. "
                "Set the offset in MHz to minus the frequency of the line's centre. Set the unit if it is not "
                f"in {known}."
            )
        warnings += ["The wavelengths are taken to be in vacuum."] * (known == "nm")
    detuning_mhz, counts, count_error = points.sorted(
        shifted, points.y.values, points.error.values if points.error else None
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
    source: ScanSource,
    *,
    name: str = "",
    decimal: str | None = None,
    x: NameOrNumber = None,
    y: NameOrNumber = None,
    error: NameOrNumber = None,
    unit: str | None = None,
    scale: float = 1.0,
    offset_mhz: float = 0.0,
    block: NameOrNumber = None,
    where: AxisValues = None,
) -> Scan:
    r"""Read a fluorescence scan, as the lab's software saved it.

        detuning_mhz = scale × (x in MHz) + offset_mhz

    The format is recognised from the content. The scan's warnings name whatever was guessed or left out.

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
        The columns of the frequency, the counts and their standard error, by name or by number from 1. By default
        they are guessed from the headers. ``error="none"`` uses no error column. If ``source`` is the path of an
        .npy file, each may be the path of another.
    unit : {"Hz", "kHz", "MHz", "GHz", "THz", "nm"}, optional
        The unit of x. By default, the one in its header. A wavelength is that in vacuum.
    scale : float, default 1
        The factor on x, such as 2 for a double-passed AOM.
    offset_mhz : float, default 0
        The offset, in MHz. For a wavemeter, it is minus the frequency of the line's centre.
    block : str or int, optional
        The table, sheet or scan of a file that has several, by name or by number from 1. "all" joins those with the
        same columns. By default it is guessed.
    where : dict, optional
        The value to keep of each further axis or other column, as in ``{"repump_on": True}``. "all" keeps every value.

    Returns
    -------
    Scan
        - ``detuning_mhz``, ``counts``, ``count_error``: the points, sorted by detuning. Repeats stay separate.
        - ``name``, ``is_rate``: its name, and whether the header says that the counts are per unit time.

    Raises
    ------
    InputError
        If the file cannot be read, or does not make a column or a unit clear. The message says what to choose.

    Examples
    --------
    >>> import coolcore
    >>> content = b"AOM (kHz);counts\n80500,0;12\n80000,0;10"
    >>> coolcore.read_scan(content, scale=2, offset_mhz=-160).detuning_mhz
    array([0., 1.])
    """
    source, columns = with_named_files(source, {"x": x, "y": y, "error": error})
    table = read_table(source, name=name, decimal=decimal)
    return scan_from_table(table, **columns, unit=unit, scale=scale, offset_mhz=offset_mhz, block=block, where=where)


def example_bytes() -> bytes:
    """The CSV file of ``example_scan``."""
    return resources.files(__package__).joinpath(_EXAMPLE).read_bytes()


def example_scan() -> Scan:
    """A simulated scan of the 493 nm beam of the ``ba-experiment`` setup, to try ``fit`` on.

    It was made at 0.3 mK, with intensities of 0.62 and 1.15 mW/mm², the 650 nm beam at 23.1 MHz and 210 kHz wide, a
    background of 150 counts, and shot noise.

    Returns
    -------
    Scan
        ``counts`` against ``detuning_mhz``, with the file's ``name``. ``count_error`` is None and ``is_rate`` is False.

    Examples
    --------
    >>> import coolcore
    >>> scan = coolcore.example_scan()
    >>> len(scan.counts), scan.warnings
    (161, ('This scan is simulated, not measured.',))
    """
    scan = read_scan(example_bytes(), name=_EXAMPLE)
    return replace(scan, warnings=("This scan is simulated, not measured.",))
