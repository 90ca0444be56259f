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
    """Fit many fluorescence scans in order of time, each starting from the fit before it.

    Parameters
    ----------
    setup : Setup
        The intended setup. The first fit starts from it, and the corrections lead back to it.
    files : path or iterable of paths
        Scan files, or folders with all that is under them; 2000 files at most. A scan's time is when its
        file was last written.
    beam, vary, temperature_mk : optional
        As for `fit`: the scanned beam (the first), the paths to fit, and the temperature in mK (fitted).
    n0 : float, default 100
        The phonon number from which the recooling time is predicted.
    progress : callable, optional
        Called often with a `Step`. It may raise `Cancelled`.
    **reading
        The keywords of `read_scan`, such as ``x``, ``unit`` and ``scale``, for every file.

    Returns
    -------
    FitSeries
        For each scan the fitted values, the predicted cooling and the suggested corrections. ``to_csv()``
        gives them as one table. A file that is not a scan of this setup is named in ``skipped``, with the reason.

    Examples
    --------
    >>> series = fit_scans(load_setup("ba-experiment"), "results", beam="493")  # doctest: +SKIP
    >>> series.values["493.intensity_mw_mm2"], series.corrections["493.power_percent"]  # doctest: +SKIP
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
