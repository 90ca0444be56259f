"""Saving and restoring in a page, with the test in place of the server's loop and the browser."""

import contextlib
import csv
import queue
import shutil
import time
from pathlib import Path

import pytest

from coolcore import InputError
from coolcore.base.progress import silent
from coolcore.lab.series.refitting import FitChoices, refit
from coolcore_dashboard.compute.limits import ALONE
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.server.app import state_from_query
from coolcore_dashboard.state.session import TABS, WORKSPACE_TABS
from coolcore_dashboard.views.keeper import Keeper
from coolcore_dashboard.views.page import Dashboard
from coolcore_dashboard.workspace.following import Follower
from coolcore_dashboard.workspace.saving import Workspace
from coolcore_dashboard.workspace.store import WorkspaceFile
from tests.support.drift import INTENSITY, simulated

AOM = b"AOM (MHz);other;PMT\n" + b"".join(b"%d,5;1;%d\n" % (80 + x, 100 + x) for x in range(9))


class Page(Visit):
    def __init__(self, workspace, **query):
        super().__init__(state_from_query(query, None, (*TABS, *WORKSPACE_TABS)), ALONE, object())
        self._calls, self.keeper = queue.Queue(), Keeper(self, workspace)
        self.tabs = Dashboard(self)._tabs

    def later(self, callback, seconds=0):
        if not seconds:
            self._calls.put(callback)

    def until(self, condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, self.state.message
            with contextlib.suppress(queue.Empty):
                self._calls.get(timeout=0.05)()
        return found

    def runner(self, label):
        return next(runner for runner in self.tabs[self.state.tab].runners if runner.label == label)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    def run_here(job):
        job.tell("done", job.task(progress=silent))

    monkeypatch.setattr("coolcore_dashboard.compute.jobs.JOBS.submit", run_here)
    return Workspace(WorkspaceFile(tmp_path / "workspace.sqlite"))


def fill_the_disk(monkeypatch):
    def refuse(*_, **__):
        raise InputError("The disk is full.")

    monkeypatch.setattr(WorkspaceFile, "save", refuse)


def test_a_result_comes_back_with_its_controls_and_is_outdated_by_other_settings(workspace):
    label, page = "Evolve the distribution", Page(workspace, tab="Crystal")
    page.tabs["Crystal"].temperature_mk = 7.0
    page.runner(label)._clicked()
    (item,) = page.until(workspace.store.items)
    made = page.runner(label).result

    same, moved = Page(workspace, tab="Crystal"), Page(workspace, tab="Crystal", **{"field.gauss": "5"})
    for again in (same, moved):
        assert again.until(lambda again=again: again.runner(label).result).to_dict() == made.to_dict()
        assert again.tabs["Crystal"].temperature_mk == 7 and again.runner(label).outdated == (again is moved)

    other = Page(workspace, preset="ybby", tab="Crystal")
    workspace.thread.submit(other.later, lambda: setattr(other, "has_read", True))
    other.until(lambda: hasattr(other, "has_read"))
    assert other.runner(label).result is None
    other.keeper.reopen(item)
    other.until(lambda: other.runner(label).result)
    assert other.state.setup == page.state.setup and not other.runner(label).outdated
    assert workspace.store.items() == [item]


def test_a_scan_comes_back_as_it_was_read(workspace):
    page = Page(workspace, tab="Fit")
    tab = page.tabs["Fit"]
    tab.param.update(scale=2.0, offset_mhz=-160.0)
    tab.importers[0].read("aom.csv", AOM)
    page.until(lambda: tab.importers[0].files)
    tab.importers[0]._choose("y", "other")
    workspace.thread.submit(int).result()

    again = Page(workspace, tab="Fit")
    scan = again.until(lambda: again.tabs["Fit"]._scan)
    assert scan.detuning_mhz.tolist() == list(range(1, 18, 2)) and set(scan.counts) == {1}
    (item,) = workspace.store.items()
    assert workspace.export(item.id) == ("aom.csv", AOM)


def test_a_save_that_fails_is_shown_and_the_result_stays(workspace, monkeypatch):
    fill_the_disk(monkeypatch)
    page = Page(workspace, tab="Crystal")
    page.runner("Evolve the distribution")._clicked()
    assert "was not saved in the workspace. The disk is full." in page.until(lambda: page.state.message)
    assert page.runner("Evolve the distribution").result


def step_until(follower, condition):
    deadline = time.monotonic() + 60
    while not condition(follower.series):
        assert time.monotonic() < deadline, follower.series
        while not follower._requests.empty():
            follower._requests.get()()
        follower._step()
        follower._publish()


def test_the_watcher_takes_new_choices_outlasts_a_full_disk_and_resumes(workspace, tmp_path, ba, ybby, monkeypatch):
    monkeypatch.setattr("coolcore.lab.series.watching.SETTLE_SECONDS", 0)
    monkeypatch.setattr(Follower, "_fit", lambda self, *arguments: refit(*arguments))
    (folder := tmp_path / "results").mkdir()
    (folder / "a.dat").write_bytes(simulated().replace(b"detuning_mhz,counts", b"f,counts"))
    (folder / "b.dat").write_bytes(b"nothing")
    workspace.watch(folder, ba)
    follower = workspace.follower
    choices = FitChoices(ba, {"y": "photons"}, vary=(INTENSITY,), temperature_mk=0.3)
    follower.choose(choices), follower.match("A.*")
    step_until(follower, lambda series: series.seen)
    assert "photons" in follower.series.seen["a.dat"].entry.note

    with monkeypatch.context() as patch:
        fill_the_disk(patch)
        follower.choose(choices := FitChoices(ba, {"unit": "MHz"}, vary=(INTENSITY,), temperature_mk=0.3))
        step_until(follower, lambda series: series.seen["a.dat"].entry.fit)
        assert "not saved yet. The disk is full." in follower.series.problems[0]
    step_until(follower, lambda series: not series.problems)

    resumed = Follower(folder, ba, workspace.store, object).series
    assert (resumed.choices, resumed.pattern, list(resumed.seen)) == (choices, "A.*", ["a.dat"])
    assert resumed.seen["a.dat"].entry.fit.values[INTENSITY] == pytest.approx(0.784, rel=0.01)
    assert Follower(folder, ybby, workspace.store, object).series.choices.setup == ybby

    page = Page(Workspace(workspace.store))  # a server that watches nothing
    page.keeper.go_to("Watch").reopen(item := workspace.store.items()[0])
    assert "a.dat" in page.until(lambda: page.tabs["Watch"]._advice.html)
    workspace.delete(item)
    step_until(follower, lambda series: not series.seen and series.older)
    assert workspace.store.items() == []


def test_a_workspace_of_format_1_opens(tmp_path):
    saved = Path(__file__).parents[1] / "data" / "workspace-format-1.sqlite"
    workspace = Workspace(WorkspaceFile(Path(shutil.copy(saved, tmp_path))))
    items, page = {item.kind: item for item in workspace.store.items()}, Page(workspace)
    page.keeper.reopen(items["setup"])
    page.until(lambda: page.state.setup.field.gauss == 5.5)
    page.keeper.reopen(items["scan"])
    assert page.until(lambda: "Fit" in page.tabs and page.tabs["Fit"]._scan).detuning_mhz[0] == 1
    (row,) = csv.DictReader(workspace.export(items["series"].id)[1].decode().splitlines()[-2:])
    assert row["file"] == "simulated.csv" and float(row[INTENSITY]) == pytest.approx(0.7, rel=0.02)
