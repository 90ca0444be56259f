"""When a file under a watched folder is read. The clock is the test's own, and the fit a stand-in."""

import io
import os
import time
from types import SimpleNamespace

import numpy as np
import pytest

from coolcore import InputError
from coolcore.lab.series.folder import Folder
from coolcore.lab.series.refitting import FitChoices
from coolcore.lab.series.watching import BACKLOG, PATIENCE_SECONDS, Watch
from tests.support.drift import UNRELATED, scan_file

X = np.linspace(5, 45, 41)
WHOLE = scan_file(range(1000, 1041), X)


class Lab:
    def __init__(self, root, setup, seen=None):
        self.root, self.now, self.fitted = root, 0.0, []
        self.watch = Watch(root, FitChoices(setup), seen, fit=self.fit, clock=lambda: self.now)
        self.watch.look()

    def fit(self, scan, choices, last):
        self.fitted.append((scan.name, len(scan.counts), last and last.name))
        return SimpleNamespace(**vars(scan), points=len(scan.counts))

    def write(self, name, content=WHOLE, modified=None):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_bytes(content)
        if modified:
            os.utime(self.root / name, (modified, modified))

    def wait(self, seconds=3):
        for _ in range(int(seconds) + 1):
            self.watch.look(everywhere=False)
            while self.watch.read_next():
                pass
            self.now += 1


@pytest.fixture
def lab(tmp_path, ba):
    return Lab(tmp_path, ba)


def test_each_new_scan_is_fitted_once_from_the_one_before_and_nothing_is_written(lab):
    lab.write("2026-03-14/09/b.csv", modified=time.time() - 9)
    lab.write("2026-03-15/00/a.csv")
    for draft in (".hidden/c.csv", "d.csv.part", "~$e.xlsx", "2026-03-15/00/a.ini"):
        lab.write(draft)
    before = {path: path.stat().st_mtime_ns for path in lab.root.rglob("*")}
    lab.wait(30)
    assert lab.fitted == [("b.csv", 41, None), ("a.csv", 41, "b.csv")] and not lab.watch.waiting
    assert {path: path.stat().st_mtime_ns for path in lab.root.rglob("*")} == before


def as_npz():
    file = io.BytesIO()
    np.savez(file, detuning_mhz=X, counts=np.arange(1000.0, 1041))
    return file.getvalue()


@pytest.mark.parametrize(
    ("whole", "written"),
    [
        (WHOLE, b""),
        (WHOLE, WHOLE[:-3]),
        (WHOLE, b"".join(WHOLE.splitlines(keepends=True)[:20])),
        (WHOLE, scan_file([*range(1000, 1020), *[0] * 21], X)),
        (as_npz(), as_npz()[:500]),
    ],
    ids=["empty", "inside a number", "at a line's end", "zeros still", "archive"],
)
def test_a_half_written_file_is_waited_for(lab, whole, written):
    lab.write("first", modified=time.time() - 9)
    lab.write("second", written)
    lab.wait(PATIENCE_SECONDS / 2)
    assert list(lab.watch.waiting) == ["second"] and list(lab.watch.seen) == ["first"]
    lab.write("second", whole)
    lab.wait()
    assert lab.fitted[1:] == [("second", 41, "first")]


def test_a_growing_file_is_not_read_and_a_stopped_one_is_fitted_with_a_warning(lab):
    lab.write("first", modified=time.time() - 9)
    lines = WHOLE.splitlines(keepends=True)
    for count in range(10, 30):
        lab.write("second", b"".join(lines[:count]))
        lab.wait(0)
    assert lab.watch.waiting == {"second": "it is still being written"}
    lab.wait(PATIENCE_SECONDS + 15)
    assert "stopped part of the way: it has 28 points" in lab.watch.seen["second"].entry.fit.warnings[-1]
    lab.write("second")
    lab.wait()
    assert lab.fitted[-1] == ("second", 41, "first") and not lab.watch.seen["second"].entry.fit.warnings


def test_a_file_that_changes_during_its_fit_is_not_shown(lab):
    lab.watch._fit = lambda *arguments: (lab.write("a", WHOLE + b"46,1000\n"), lab.fit(*arguments))[1]
    lab.write("a")
    lab.wait(2)
    assert lab.fitted and not lab.watch.seen


def test_other_files_get_a_note_and_a_fit_outlives_choices_that_do_not_suit_it(lab, ba):
    lab.write("a.csv"), lab.write("rabi.csv", UNRELATED), lab.write("camera.png", b"\x89PNG" + bytes(50))
    lab.wait()
    assert "picture" in lab.watch.seen["camera.png"].entry.note and lab.watch.seen["rabi.csv"].entry.note
    lab.watch.choices = FitChoices(ba, {"y": "photons"})
    lab.watch.read_again(["a.csv"])
    lab.wait()
    assert lab.watch.seen["a.csv"].entry.fit and not lab.watch.waiting


def test_years_of_old_files_are_left_but_all_that_came_since_the_last_run_are_read(lab, ba):
    for day in range(BACKLOG + 5):
        lab.write(f"{day}/old.csv", modified=1e9 + day)
    first = Lab(lab.root, ba)
    first.wait()
    assert len(first.fitted) == BACKLOG and first.watch.older == [f"{day}/old.csv" for day in range(5)]
    again = Lab(lab.root, ba, first.watch.seen)
    again.wait()
    assert not again.fitted
    for index in range(BACKLOG + 3):
        lab.write(f"new/{index}.csv")
    later = Lab(lab.root, ba, first.watch.seen)
    later.watch.read_again(["0/old.csv"])
    later.write("copied.csv", modified=1e8)
    later.wait()
    assert len(later.fitted) == BACKLOG + 5 and len(later.watch.older) == 4


def test_a_drive_that_goes_away_loses_nothing(tmp_path, ba):
    (tmp_path / "drive").mkdir()
    lab = Lab(tmp_path / "drive", ba)
    lab.write("a.csv")
    lab.wait()
    lab.root.rename(tmp_path / "away")
    with pytest.raises(InputError, match="Cannot list"):
        lab.wait()
    (tmp_path / "away").rename(lab.root)
    lab.write("b.csv")
    lab.wait()
    assert [name for name, *_ in lab.fitted] == ["a.csv", "b.csv"]


def test_a_quick_look_leaves_out_quiet_subfolders_and_a_full_one_does_not(lab, monkeypatch):
    for day in range(200):
        lab.write(f"{day}/scan.csv", modified=1e9 + day)
    folder, listed, scandir = Folder(lab.root), [], os.scandir
    folder.look()
    lab.write("0/late.csv"), lab.write("199/new.csv"), lab.write("200/hour/new.csv")
    monkeypatch.setattr(os, "scandir", lambda path: listed.append(path) or scandir(path))
    folder.look(everywhere=False)
    assert len(listed) < 60 and {"199/new.csv", "200/hour/new.csv"} < set(folder.files)
    folder.look()
    assert len(folder.files) == 203


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names or links")
def test_odd_names_links_and_pipes_do_no_harm(lab):
    lab.write("a\x1b[2J.csv")
    (lab.root / "loop").symlink_to(lab.root)
    os.mkfifo(lab.root / "pipe")
    lab.wait()
    assert [seen.entry.file for seen in lab.watch.seen.values()] == ["a\\x1b[2J.csv"]
