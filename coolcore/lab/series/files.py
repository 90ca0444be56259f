"""Fitting a list of files, as ``coolcore fit`` does when it is given several."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from coolcore.base.errors import InputError
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.time_limit import timed
from coolcore.lab.scans import read_scan
from coolcore.lab.series.folder import Folder, shown_name, without_companions
from coolcore.lab.series.refitting import FitChoices, refit
from coolcore.lab.series.table import Entry, FitSeries, last_fit, series_of
from coolcore.setups.schema import Setup

MAX_FILES = 2000
FilePath = str | os.PathLike[str]


def _listed(sources: Iterable[FilePath]) -> list[tuple[float, str, Path]]:
    """The time, name and path of each file, once, and oldest first."""
    found: dict[str, tuple[float, str, Path]] = {}
    for source in sources:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"A series is fitted from the paths of files, not from {type(source).__name__}.")
        path = Path(source)
        try:
            if path.is_dir():
                folder = Folder(path)
                folder.look()
                files = [(stamp.modified, name, path / name) for name, stamp in folder.files.items()]
            else:
                files = [(path.stat().st_mtime, path.as_posix(), path)]
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read '{path}': {getattr(error, 'strerror', None) or error}.") from None
        found |= {os.path.abspath(file[2]): file for file in files}  # noqa: PTH100 (resolve would ask a network drive)
    found = {name: found[name] for name in without_companions(found)}
    if len(found) > MAX_FILES:
        raise InputError(f"There are {len(found)} files, past the limit of {MAX_FILES}. Give fewer at a time.")
    if len({name for _, name, _ in found.values()}) < len(found):  # two folders hold the same name
        return sorted((modified, path.as_posix(), path) for modified, _, path in found.values())
    return sorted(found.values())


@timed
def fit_scans(
    setup: Setup,
    files: FilePath | Iterable[FilePath],
    *,
    beam: str | None = None,
    vary: Iterable[str] | None = None,
    temperature_mk: float | None = None,
    n0: float = 100.0,
    progress: Progress = silent,
    **reading: Any,
) -> FitSeries:
    r"""Fit many fluorescence scans in order of time, to follow a drift.

    Each scan is fitted as by ``fit``, starting from the fit before it, and its cooling is predicted as by ``predict``.

    Parameters
    ----------
    setup : Setup
        The intended setup. The first fit starts from it, and the corrections lead back to it.
    files : path or list of paths
        Up to 2000 scan files, or folders with all that is under them. A scan's time is when its file was last written.
    beam : str, optional
        The name of the scanned beam. By default, the first.
    vary : list of str, optional
        What to fit: parameter paths, "temperature_mk", and "offset_mhz" for a shift of the scan's axis. By default,
        every beam's strength and the other beams' detunings and linewidths.
    temperature_mk : float, optional
        The crystal's temperature, in mK. By default it is fitted.
    n0 : float, default 100
        The phonon number from which the recooling time is predicted.
    progress : callable, optional
        Called often with a ``Step``. It may raise ``Cancelled`` to stop the work.
    **reading
        The keywords of ``read_scan``, such as ``x``, ``unit`` and ``scale``, for every file.

    Returns
    -------
    FitSeries
        Each list has one item for each fitted scan, oldest first. ``to_csv()`` gives them as one table.

        - ``file``, ``time``, ``values``, ``errors``, ``reduced_chi2``: the fits.
        - ``lamb_dicke_rate_per_ms``, ``steady_state_n``, ``capture_range``, ``capture_range_band``, ``n0``,
        ``recool_time_ms``, ``recool_time_band_ms``: the predicted cooling.
        - ``corrections``, ``correction_errors``: what to add to each setting to restore the intended setup.
        - ``setup``: the newest fitted setup.
        - ``skipped``: each file that is not a scan of this setup, with the reason.

    Examples
    --------
    A simulated scan, in which the Rabi frequency of the beam "pi" has fallen from 11 to 10 MHz:

    >>> import coolcore, pathlib
    >>> setup = coolcore.load_setup("lambda-stretch")
    >>> drifted = coolcore.spectrum(coolcore.with_values(setup, {"pi.rabi_mhz": 10}), range(5, 46))
    >>> rows = [f"{x},{1e5 * y:.0f}" for x, y in zip(drifted.detuning_mhz, drifted.excited_population)]
    >>> _ = pathlib.Path("scan.csv").write_text("\n".join(["detuning (MHz),counts", *rows]))
    >>> series = coolcore.fit_scans(setup, "scan.csv", vary=["pi.rabi_mhz"], temperature_mk=0)
    >>> round(series.corrections["pi.power_percent"][0])
    21
    """
    paths = None if vary is None else (vary,) if isinstance(vary, str) else tuple(vary)
    choices = FitChoices(setup, reading, beam, paths, temperature_mk, n0)
    choices.check()
    listed = _listed([files] if isinstance(files, str | os.PathLike) else files)
    entries: list[Entry] = []
    for modified, name, path in listed:
        name = shown_name(name)

        def report(step: Step, name: str = name) -> None:
            progress(Step((len(entries) + step.fraction) / len(listed), f"Fitting {name}"))

        try:
            entries.append(Entry(name, modified, refit(read_scan(path, **reading), choices, last_fit(entries), report)))
        except InputError as error:
            entries.append(Entry(name, modified, note=str(error)))
    if not entries:
        raise InputError("There is no file to fit.")
    if not last_fit(entries):
        reasons = " ".join(f"{entry.file}: {entry.note}" for entry in entries[:3])
        raise InputError(f"None of the {len(entries)} files could be fitted. {reasons}")
    return series_of(entries)
