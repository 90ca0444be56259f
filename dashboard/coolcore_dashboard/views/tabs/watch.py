"""The watched folder: fitted values, predicted cooling and the suggested correction, against time."""

from dataclasses import replace
from pathlib import Path

import param

from coolcore.base.errors import InputError
from coolcore.lab.fitting.parameters import OFFSET, TEMPERATURE
from coolcore.lab.series.table import Entry, in_order, series_of
from coolcore.lab.series.watching import BACKLOG
from coolcore.plots import series as plots
from coolcore.plots.chart import Frame
from coolcore.setups.paths import get_number
from coolcore_dashboard.compute.live import off_loop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import Inputs, check_solvable
from coolcore_dashboard.views import drift
from coolcore_dashboard.views.summaries import setting_label
from coolcore_dashboard.views.tabs.base import Section, Tab
from coolcore_dashboard.views.widgets import inputs
from coolcore_dashboard.views.widgets.buttons import Action, Download
from coolcore_dashboard.views.widgets.card import Card
from coolcore_dashboard.views.widgets.layout import grid, row, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices, tag
from coolcore_dashboard.workspace.following import Series, stored_series
from coolcore_dashboard.workspace.store import Item

_HOW = (
    "No folder is being watched. Start coolcore-dashboard with --watch FOLDER, and each new scan under that folder "
    "is fitted and shown here against time. The Workspace tab reopens the fits of a folder that was watched before."
)
_TABLE_ROWS = 100
_HEIGHT = "225px"


class WatchTab(Tab):
    shows_readout = False

    predicted = param.Selector(
        objects={axis.label: name for name, axis in drift.PREDICTED.items()},
        label="Cooling",
        doc="The predicted value that is plotted.",
    )
    count = param.Selector(
        objects={f"last {count} scans": str(count) for count in (20, 100, 1000, 10000)},
        default="100",
        label="Plot the",
        doc="How far back the plots reach.",
    )

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._workspace, self._follower = visit.keeper.workspace, visit.keeper.workspace.follower
        self._saved: Series | None = None
        """A series from the workspace, shown in place of the watched one."""
        self._picked, self._chosen_path, self._offering = "", "", False
        self._cards = [Card(chart, height=_HEIGHT) for chart in (plots.FITTED, plots.PREDICTED, plots.CORRECTION)]
        self._scan = Card(plots.SCAN, height=_HEIGHT)
        self._path = inputs.Choice(label="Value", description="The fitted value that is plotted, with its correction.")
        self._path.on_change(self._choose_path)
        self._status, self._advice = Markup(notice(_HOW, "info"), name="watch status"), Markup(name="correction")
        self._files = Markup(on_pick=self._pick, name="watched files", styles={"--tallest": "340px"})
        self._back = Action(
            "Back to the watched folder", lambda: self._show_saved(None), "Show the live fits again.", visible=False
        )
        self._apply = Action("Apply to sliders", self._apply_fit, "Move the sliders to this scan's fitted values.")
        self._open = Action("Open in the Fit tab", self._open_file, "See how it is read, and change the choices.")
        self._now = Action("Fit the waiting files now", self._fit_waiting, "Take them as they are.")
        self._older = Action("Fit older files", self._fit_older, f"Read the newest {BACKLOG} of those not read yet.")
        self._pattern = inputs.TextBox(
            label="Only files named",
            description="Text or patterns, such as scan_493 or *.h5, with spaces between. Empty means every file.",
            value=self._follower.series.pattern if self._follower else "",
            width=300,
        ).on_change(lambda text: self._follower.match(text[:500]))
        self._steering = row(
            self._pattern,
            Action("Aim at the sliders' setup", self._aim, "From now on the corrections lead to this setup."),
            Action("Fit again", self._fit_again, "Fit the plotted scans that were fitted with earlier choices."),
            self._now,
            self._older,
        )
        csv = Download("Table as CSV", "fits.csv", self._csv, "Every scan's values, cooling and corrections.")
        self._fits = stack(
            row(self._path, self.choice("predicted"), self.choice("count"), csv),
            grid(*self._cards, columns="1fr 1fr 1fr"),
        )
        one_scan = stack(self._advice, row(self._apply, self._open))
        self._one_scan = grid(one_scan, self._scan, columns="minmax(0, 2fr) minmax(0, 1fr)")
        self._body = stack(self._fits, self._one_scan, self._files, self._steering, gap=8, visible=False)
        self.view = stack(row(self._status, self._back), self._body)
        self.param.watch(lambda *_: self._show(), ["predicted", "count"])
        self.state.param.watch(lambda _: self._show(), "tab")
        self._workspace.listen(visit, self._show)
        self._show()

    @property
    def _series(self) -> Series:
        return self._saved or self._follower.series

    def _entries(self) -> list[Entry]:
        return in_order(seen.entry for seen in self._series.seen.values())

    def _plotted(self) -> list[Entry]:
        return [entry for entry in self._entries() if entry.fit][-int(self.count) :]

    def _current(self) -> str:
        """The name of the picked file, or else of the newest one that was fitted, or else of the newest."""
        seen = self._series.seen

        def rank(name: str) -> tuple[object, ...]:
            entry = seen[name].entry
            return drift.pick_of(entry) == self._picked, entry.fit is not None, entry.modified, entry.file

        return max(seen, key=rank, default="")

    def reopen(self, item: Item) -> None:
        """Show a folder's saved fits."""
        if self._follower and item.key == self._follower.series.folder:
            self._show_saved(None)
        else:
            store = self._workspace.store
            off_loop(self.visit, self._workspace.thread, lambda: stored_series(store, item), self._show_saved)

    def _show_saved(self, series: Series | InputError | None) -> None:
        if isinstance(series, InputError):
            self.state.refuse(f"The saved fits were not opened. {series}")
        else:
            self._saved = series
            self._show()

    def _show(self) -> None:
        if self.state.tab != "Watch" or not (self._saved or self._follower):
            return
        series, live, plotted = self._series, self._saved is None, self._plotted()
        seen = series.seen.get(self._current())
        self._status.html, self._body.visible, self._fits.visible = drift.status(series, live=live), True, bool(plotted)
        self._steering.visible, self._back.visible = live, bool(self._follower and not live)
        self._one_scan.visible, self._apply.disabled = bool(seen), not (seen and seen.entry.fit)
        self._now.visible, self._older.visible = bool(series.waiting), bool(series.older)
        self._older.label = f"Fit older files ({series.older} left)"
        path = self._plot(plotted) if plotted else ""
        self._files.html = drift.file_table(
            self._entries()[-_TABLE_ROWS:], series.waiting, path, seen.entry if seen else None
        )
        if seen and (fit := seen.entry.fit):
            self._advice.html = drift.advice(seen.entry, seen.choices.setup, outdated=seen.choices != series.choices)
            self._scan.show(plots.fitted_scan_frame(fit), Inputs(fit.setup, fit.n0), (seen.entry.file,))
        elif seen:
            self._advice.html = tag("p", f"{seen.entry.file} was skipped.") + notices([seen.entry.note])
            self._scan.show(None)

    def _plot(self, entries: list[Entry]) -> str:
        """Draw the three plots against time, and give the path that they show."""
        fits = [entry.fit for entry in entries if entry.fit]
        newest, intended = fits[-1], self._series.choices.setup
        path = self._chosen_path if self._chosen_path in newest.values else drift.most_drifting(fits)
        self._offering = True
        self._path.offer({each: setting_label(newest.setup, each).label for each in newest.values}, path)
        self._offering = False
        # Recooling times from different n₀ cannot be compared.
        comparable = [fit.n0 == newest.n0 or self.predicted != "recool_time_ms" for fit in fits]
        cooling = [
            drift.predicted_point(fit, self.predicted) if same else drift.NOWHERE
            for fit, same in zip(fits, comparable, strict=True)
        ]
        is_current = any(
            seen.entry.fit is newest and seen.choices.setup == intended for seen in self._series.seen.values()
        )
        aim = newest.intended_cooling[self.predicted] if is_current else None
        frames: list[Frame | None] = [
            None,
            plots.against_time(entries, cooling, drift.PREDICTED[self.predicted], aim),
            None,
        ]
        if path:
            values, changes = (
                [point(fit, path) for fit in fits] for point in (drift.value_point, drift.correction_point)
            )
            axis = drift.correction_axis(newest, path)
            frames[0] = plots.against_time(
                entries, values, setting_label(newest.setup, path), drift.intended_value(intended, path)
            )
            frames[2] = plots.against_time(entries, changes, replace(axis, label=f"Add to {axis.label}"), 0.0)
        for card, frame in zip(self._cards, frames, strict=True):
            card.show(frame, Inputs(intended, newest.n0))
        return path

    def _choose_path(self, path: str) -> None:
        if not self._offering:
            self._chosen_path = path
            self._show()

    def _pick(self, picked: str) -> None:
        """A second click goes back to following the newest scan."""
        self._picked = "" if picked == self._picked else picked
        self._show()

    def _csv(self) -> str:
        return series_of(self._entries()).to_csv()

    def _apply_fit(self) -> None:
        if (seen := self._series.seen.get(self._current())) and (fit := seen.entry.fit):
            moved = [
                f"{fit.beam}.detuning_mhz" if path == OFFSET else path for path in fit.values if path != TEMPERATURE
            ]
            evidence = Section("Fit", [(plots.SCAN, plots.fitted_scan_frame(fit))], self._advice.html)
            values = {path: get_number(fit.setup, path) for path in moved}
            self.state.apply(values, f"the fit to {seen.entry.file}", [evidence])

    def _open_file(self) -> None:
        if name := self._current():
            self.visit.keeper.open_file(Path(self._series.folder, name), self._series.choices)

    def _aim(self) -> None:
        def aim() -> None:
            choices = self._follower.series.choices.for_setup(check_solvable(self.state.setup))
            self._follower.choose(replace(choices, n0=self.state.inputs.n0))
            self.state.note = (
                "The corrections of new scans lead to this setup. 'Fit again' does the same for earlier ones."
            )

        self.state.attempt(aim)

    def _fit_again(self) -> None:
        series, plotted = self._series, set(map(id, self._plotted()))
        names = [
            name for name, seen in series.seen.items() if id(seen.entry) in plotted and seen.choices != series.choices
        ]
        self._follower.read_again(names)
        self.state.note = "" if names else "Every plotted scan was fitted with the present choices."

    def _fit_waiting(self) -> None:
        self._follower.read_again(list(self._series.waiting))

    def _fit_older(self) -> None:
        self._follower.read_older()

    def sections(self) -> list[Section]:
        shown = [(card.plot.chart, card.plot.frame) for card in (*self._cards, self._scan) if card.plot.frame.layers]
        return [Section("Fits against time", shown, self._advice.html)] if shown else []
