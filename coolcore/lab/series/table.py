"""The table of a series: one row a scan, in order of time."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import coolcore
from coolcore.base.results import Result, result
from coolcore.base.tables import csv_text
from coolcore.lab.series.refitting import FittedScan
from coolcore.setups.schema import Setup

PerScan = list[float | None]
_PREDICTED = ("lamb_dicke_rate_per_ms", "steady_state_n", "capture_range", "recool_time_ms")


@dataclass(frozen=True)
class Entry:
    """The outcome for one file: a ``fit``, or a ``note`` that says why there is none."""

    file: str
    modified: float
    """Seconds since 1970."""
    fit: FittedScan | None = None
    note: str = ""

    @property
    def time(self) -> datetime.datetime:
        """In the computer's time zone."""
        # Windows has no local time before 1970, which is where a broken clock puts a file.
        return datetime.datetime.fromtimestamp(min(max(self.modified, 2 * 86400), 3e10)).astimezone()


def in_order(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: (entry.modified, entry.file))


def last_fit(entries: Iterable[Entry]) -> FittedScan | None:
    return next((entry.fit for entry in reversed(in_order(entries)) if entry.fit), None)


@result
class _Part(Result):
    """Some of the columns, since all of them together are too wide for a terminal."""

    table: dict[str, Any]

    @property
    def columns(self) -> tuple[str, ...]:  # type: ignore[override]
        return tuple(self.table)

    def to_dict(self) -> dict[str, Any]:
        return dict(self.table)


def _with_errors(values: dict[str, PerScan], errors: dict[str, PerScan]) -> dict[str, list[str]]:
    def text(value: float | None, error: float | None) -> str:
        return "none" if value is None else f"{value:.5g} +/- {'?' if error is None else format(error, '.2g')}"

    return {name: list(map(text, column, errors[name])) for name, column in values.items()}


@result
class FitSeries(Result):
    """The fits of many scans. Each list has one item for each fitted scan, oldest first, or None where it has none."""

    columns = ("file", "time", "reduced_chi2", *_PREDICTED)
    unprinted = ("capture_range_band", "recool_time_band_ms")

    setup: Setup | None
    """The setup, with the newest scan's fitted values in it."""
    file: list[str]
    """The names of the files that were fitted."""
    time: list[str]
    """When the file was last written, in ISO 8601 with the time zone."""
    values: dict[str, PerScan]
    """The fitted values by parameter path, each in the unit that its key names."""
    errors: dict[str, PerScan]
    """Their standard errors, by path."""
    reduced_chi2: list[float]
    """Each fit's χ² per degree of freedom."""
    n0: list[float]
    """The starting phonon number of the recooling time."""
    lamb_dicke_rate_per_ms: PerScan
    """The selected mode's predicted rate at low energy, in 1/ms."""
    steady_state_n: PerScan
    """Its predicted steady-state phonon number."""
    capture_range: PerScan
    """Its predicted capture range."""
    capture_range_band: list[PerScan]
    """The lower and upper edge of the capture range's 68 % band."""
    recool_time_ms: PerScan
    """The predicted recooling time from ``n0``, in ms."""
    recool_time_band_ms: list[PerScan]
    """The lower and upper edge of its 68 % band, in ms."""
    corrections: dict[str, PerScan]
    """What to add to each setting to restore the intended setup, in its unit. ``BEAM.power_percent`` is a
    beam's power.
    """
    correction_errors: dict[str, PerScan]
    """The standard errors of the corrections."""
    skipped: dict[str, str]
    """The reason why each other file was left out, by its name."""

    def to_text(self, *, most_rows: int | None = None) -> str:
        fitted = {"time": self.time, **_with_errors(self.values, self.errors), "reduced_chi2": self.reduced_chi2}
        parts: dict[str, dict[str, Any]] = {
            "Fitted values": fitted,
            "Predicted cooling": {name: getattr(self, name) for name in (*_PREDICTED, "n0")},
            "Suggested corrections": _with_errors(self.corrections, self.correction_errors),
        }
        texts = [
            f"{title}\n{_Part(table={'file': self.file, **table}).to_text(most_rows=most_rows)}"
            for title, table in parts.items()
            if table
        ]
        return "\n\n".join(filter(None, [*texts, _Part(table={}, warnings=self.warnings).to_text()]))

    def to_csv(self) -> str:
        """The table as CSV, one row a scan, with the warnings as ``#`` lines above it."""
        table: dict[str, Any] = {"file": self.file, "time": self.time}
        for path, column in self.values.items():
            table |= {path: column, f"{path} error": self.errors[path]}
        table |= {name: getattr(self, name) for name in ("reduced_chi2", "n0", *_PREDICTED)}
        for name, band in (("capture_range", self.capture_range_band), ("recool_time_ms", self.recool_time_band_ms)):
            table |= {f"{name} low": [ends[0] for ends in band], f"{name} high": [ends[1] for ends in band]}
        for name, column in self.corrections.items():
            table |= {f"correction {name}": column, f"correction {name} error": self.correction_errors[name]}
        return csv_text(table, [f"coolcore {coolcore.__version__}: fits against time", *self.warnings])


def _by_name(rows: list[dict[str, Any]]) -> dict[str, PerScan]:
    return {name: [row.get(name) for row in rows] for name in {name: None for row in rows for name in row}}


def _warnings(entries: list[Entry]) -> list[str]:
    files_of: dict[str, list[str]] = {}
    for entry in entries:
        for warning in entry.fit.warnings if entry.fit else ():
            files_of.setdefault(warning, []).append(entry.file)
    count = sum(entry.fit is not None for entry in entries)
    warnings = [
        f"{'Every scan' if len(files) == count > 1 else ', '.join(files)}: {warning}"
        for warning, files in files_of.items()
    ]
    return warnings + [f"{entry.file} was skipped. {entry.note}" for entry in entries if not entry.fit]


def series_of(entries: Iterable[Entry]) -> FitSeries:
    entries = in_order(entries)
    fits = [entry.fit for entry in entries if entry.fit]
    return FitSeries(
        setup=fits[-1].setup if fits else None,
        file=[entry.file for entry in entries if entry.fit],
        time=[entry.time.isoformat(timespec="seconds") for entry in entries if entry.fit],
        values=_by_name([fit.values for fit in fits]),
        errors=_by_name([fit.errors for fit in fits]),
        **{name: [getattr(fit, name) for fit in fits] for name in ("reduced_chi2", "n0", *_PREDICTED)},  # type: ignore[arg-type]
        capture_range_band=[list(fit.capture_range_band) for fit in fits],
        recool_time_band_ms=[list(fit.recool_time_band_ms) for fit in fits],
        corrections=_by_name([{name: each.change for name, each in fit.corrections.items()} for fit in fits]),
        correction_errors=_by_name([{name: each.error for name, each in fit.corrections.items()} for fit in fits]),
        skipped={entry.file: entry.note for entry in entries if not entry.fit},
        warnings=tuple(_warnings(entries)),
    )
