"""The Watch tab's text for a series of fits: its status, the newest correction, and the table of files."""

import math
from collections.abc import Sequence

import numpy as np

from coolcore.base.errors import InputError
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE
from coolcore.lab.series.corrections import correction_name
from coolcore.lab.series.folder import shown_name
from coolcore.lab.series.refitting import FittedScan
from coolcore.lab.series.table import Entry
from coolcore.plots.chart import Axis
from coolcore.plots.series import Point
from coolcore.plots.style import duration, number
from coolcore.setups.paths import get_number
from coolcore.setups.schema import Setup
from coolcore_dashboard.views.summaries import setting_label
from coolcore_dashboard.views.widgets.markup import notice, notices, pick_button, table, tag, wrapping
from coolcore_dashboard.workspace.following import Series

PREDICTED = {
    "recool_time_ms": Axis("Recooling time", "ms"),
    "lamb_dicke_rate_per_ms": Axis("Cooling rate at low n", "1/ms"),
    "steady_state_n": Axis("Steady-state n"),
    "capture_range": Axis("Capture range"),
}
_BANDS = {"recool_time_ms": "recool_time_band_ms", "capture_range": "capture_range_band"}
NOWHERE: Point = (None, None, None)
_SIGNIFICANT = 2.0
"""A correction under this many standard errors is not worth making."""


def value_point(fit: FittedScan, path: str) -> Point:
    """A value that the fit left undetermined is not drawn."""
    value, error = fit.values.get(path), fit.errors.get(path)
    return NOWHERE if value is None or error is None else (value, value - error, value + error)


def predicted_point(fit: FittedScan, name: str) -> Point:
    low, high = getattr(fit, _BANDS[name]) if name in _BANDS else (None, None)
    return getattr(fit, name), low, high


def correction_point(fit: FittedScan, path: str) -> Point:
    found = fit.corrections.get(correction_name(path, fit.beam))
    return (found.change, found.change - found.error, found.change + found.error) if found else NOWHERE


def correction_axis(fit: FittedScan, path: str) -> Axis:
    name = correction_name(path, fit.beam)
    beam, _, key = name.rpartition(".")
    return Axis(f"{beam} power", "%") if key == "power_percent" else setting_label(fit.setup, name)


def intended_value(setup: Setup, path: str) -> float | None:
    try:
        return None if path == TEMPERATURE else 0.0 if path == OFFSET else get_number(setup, path)
    except InputError:  # the fit is from before a change of setup
        return None


def most_drifting(fits: Sequence[FittedScan]) -> str:
    """The path whose values scatter most, relative to their errors. If none drifts clearly, the first."""

    def scatter(path: str) -> float:
        value, low, _ = np.array([value_point(fit, path) for fit in fits], float).T
        known = value > low
        return (
            max(float(np.mean(((value - np.median(value[known])) / (value - low))[known] ** 2)), 4)
            if known.any()
            else 0
        )

    return max(fits[-1].values, key=scatter, default="")


def with_error(value: float, error: float | None, sign: str = "") -> str:
    """To the second digit of the error, as in 0.6200 ± 0.0050."""
    if not error:
        return f"{number(value)} (not determined)" if error is None else number(value, 5)
    places = min(max(1 - math.floor(math.log10(error)), 0), 9)
    return f"{value:{sign}.{places}f} ± {error:.{places}f}".replace("-", "−")


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def status(series: Series, *, live: bool) -> str:
    fitted = sum(seen.entry.fit is not None for seen in series.seen.values())
    text = f"{'Watching' if live else 'Saved fits, no longer watched:'} {shown_name(series.folder)}. "
    text += f"{_count(fitted, 'scan')} fitted, {_count(len(series.seen) - fitted, 'other file')} skipped."
    if series.fitting:
        text += f" Fitting {series.fitting}…"
    elif live and not series.seen and not series.waiting:
        text += " Each new scan will show here by itself."
    return notice(text, "info") + "".join(notice(problem, "error") for problem in series.problems)


def advice(entry: Entry, intended: Setup, *, outdated: bool) -> str:
    """One scan's fitted values, and what to do about them."""
    fit, rows = entry.fit, []
    assert fit
    for path, value in fit.values.items():
        change = tag("span", "", "soft")
        if found := fit.corrections.get(correction_name(path, fit.beam)):
            axis = correction_axis(fit, path)
            amount = f"{with_error(found.change, found.error, '+')} {axis.unit}"
            change = tag("span", f"none needed ({amount})", "soft")
            if abs(found.change) > _SIGNIFICANT * found.error:
                change = tag("b", f"{axis.label} {amount}")
        fitted = with_error(value, fit.errors[path])
        rows.append(
            (str(setting_label(fit.setup, path)), fitted, number(intended_value(intended, path), 5, ""), change)
        )
    cooling = (
        f"{entry.file}, {entry.time:%d %b %H:%M:%S}: reduced χ² = {number(fit.reduced_chi2)}. "
        f"Recooling from n₀ = {number(fit.n0)} to 1, without heating: {duration(fit.recool_time_ms)}. "
        f"Steady-state n: {number(fit.steady_state_n)}."
    )
    stale = "This was fitted with earlier choices, and its corrections lead to the setup intended then." * outdated
    header = ("", "Fitted", "Intended", "Suggested correction")
    return tag("p", cooling) + notice(stale) + table(header, rows) + notices(fit.warnings)


def file_table(entries: Sequence[Entry], waiting: dict[str, str], path: str, picked: Entry | None) -> str:
    """Newest first, under the files that are still to come."""
    rows: list[tuple[object, ...]] = [
        ("", wrapping(shown_name(name)), "", "", "", wrapping(f"Waiting: {why}."))
        for name, why in sorted(waiting.items(), reverse=True)[:10]
    ]
    heading = ""
    for entry in reversed(entries):
        when = pick_button(pick_of(entry), f"{entry.time:%d %b %H:%M:%S}", entry is picked, "small whole")
        if not (fit := entry.fit):
            rows.append((when, wrapping(entry.file), "", "", "", wrapping(f"Skipped. {entry.note}")))
            continue
        value = ""
        if path in fit.values:
            heading = heading or str(setting_label(fit.setup, path))
            value = tag("span", with_error(fit.values[path], fit.errors[path]), "whole")
        note = wrapping(fit.warnings[0] + " …" * (len(fit.warnings) > 1)) if fit.warnings else ""
        rows.append(
            (
                when,
                wrapping(entry.file),
                value,
                tag("span", duration(fit.recool_time_ms), "whole"),
                number(fit.reduced_chi2),
                note,
            )
        )
    return table(("Written", "File", heading, "Recooling", "χ²", "Note"), rows) if rows else ""


def pick_of(entry: Entry) -> str:
    """A short name for an entry, which stays the same while others come."""
    return str(hash(entry.file))
