"""The workspace's file: what it holds, and that a kill, a full disk or a second server loses none of it."""

import json
import os
import random
import sqlite3
import subprocess
import sys
import time
import zlib
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coolcore
from coolcore import InputError
from coolcore.base.results import plain
from coolcore_dashboard.workspace.documents import fingerprint, pack, unpack
from coolcore_dashboard.workspace.store import FORMAT, WorkspaceFile, location

WRITER = """
import random, sys
from pathlib import Path
from coolcore import InputError
from coolcore_dashboard.workspace.store import WorkspaceFile

path, name, count, size = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]), int(sys.argv[4])
print("ready", flush=True)
if limit := int(sys.stdin.readline()):
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
store = WorkspaceFile(path)
try:
    for index in range(count):
        key = f"{name} {index}"
        content = random.Random(key).randbytes(size)
        store.save("scan", key, key, content[:1000], file=content, parts=[("part", content[:100])])
        print(key, flush=True)
except InputError as error:
    sys.exit(str(error))
"""


def writer(path, name, count, size):
    """Another process, which prints each key once it is saved. It starts when it is told its limit on a file's size."""
    command = [sys.executable, "-c", WRITER, str(path), name, str(count), str(size)]
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "ready\n"
    return process


def start(process, limit=0):
    print(limit, file=process.stdin, flush=True)


def whole_items(path, size):
    """The keys in the file, after a check that the file and every item are whole."""
    store = WorkspaceFile(path)
    for item in (items := store.items()):
        content = random.Random(item.key).randbytes(size)
        assert (store.file(item.id), store.document(item.id)) == (content, content[:1000])
        assert store.parts(item.id) == {"part": content[:100]}
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT count(*) FROM files").fetchone() == (len(items),)
    return {item.key for item in items}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "work" / "workspace.sqlite"


def test_a_kill_during_a_write_loses_nothing_that_was_saved(path):
    journal, size, saved, torn = path.with_name(f"{path.name}-journal"), 4_000_000, set(), 0
    for attempt in range(30):
        process = writer(path, f"run {attempt}", 1000, size)
        start(process)
        saved.add(process.stdout.readline().strip())
        before, deadline = path.stat().st_size, time.monotonic() + 30
        while path.stat().st_size == before and time.monotonic() < deadline:  # until the next item is part written
            pass
        process.kill()
        saved.update(process.communicate()[0].splitlines())
        torn += journal.exists()
        assert saved <= whole_items(path, size)
        if torn == 3:
            return
    pytest.fail("The kills kept missing the writes.")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on a file's size to stand for a full disk")
def test_a_full_disk_is_reported_and_loses_nothing_that_was_saved(path):
    process = writer(path, "scan", 100, 200_000)
    start(process, limit=1_000_000)
    out, err = process.communicate()
    assert "the disk is full" in err and "Traceback" not in err
    assert whole_items(path, 200_000) == set(out.splitlines()) and len(out.splitlines()) == 4
    process = writer(path, "later", 2, 200_000)
    assert len(process.communicate("0\n")[0].splitlines()) == 2 and len(whole_items(path, 200_000)) == 6


def test_servers_that_share_a_new_workspace_lose_nothing(path):
    processes = [writer(path, name, 40, 20_000) for name in "abc"]
    for process in processes:
        start(process)
    assert [process.communicate()[1] for process in processes] == [""] * 3
    assert whole_items(path, 20_000) == {f"{name} {index}" for name in "abc" for index in range(40)}


def test_one_server_cannot_overwrite_a_setup_that_another_has_named(path):
    one, other = WorkspaceFile(path), WorkspaceFile(path)
    item = one.save("setup", "Monday", "Monday", b"first", replace=False)
    with pytest.raises(InputError, match="already a setup named 'Monday'"):
        other.save("setup", "Monday", "Monday", b"second", replace=False)
    assert other.document(item) == b"first"


def test_a_shared_file_goes_with_its_last_item_and_gives_its_space_back(path):
    store, content = WorkspaceFile(path), random.Random(0).randbytes(1_000_000)
    scan, fit = (
        store.save(kind, "a", "a \ud800", b"", file=content, parts=[("\udcff", b"")]) for kind in ("scan", "fit")
    )
    assert 1e6 < path.stat().st_size < 1.2e6
    store.delete(scan)
    assert store.file(fit) == content and store.parts(scan) == {} and store.parts(fit) == {"\udcff": b""}
    store.delete(fit)
    assert path.stat().st_size < 1e5
    with pytest.raises(InputError, match="no longer"):
        store.document(fit)


@pytest.mark.parametrize(
    ("change", "message"),
    [(f"PRAGMA user_version = {FORMAT + 1}", "Update coolcore"), ("PRAGMA application_id = 0", "not a coolcore")],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, change, message):
    running = WorkspaceFile(path)
    with closing(sqlite3.connect(path)) as database:
        database.execute(change)
    before = path.read_bytes()
    for action in (lambda: WorkspaceFile(path), lambda: running.save("setup", "a", "a", b"")):
        with pytest.raises(InputError, match=message):
            action()
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("my notes " * 100)
    with pytest.raises(InputError, match="is not a workspace"):
        WorkspaceFile(location(path))
    assert path.read_text() == "my notes " * 100


def test_the_place_is_the_data_folder_unless_it_is_moved(tmp_path, monkeypatch):
    monkeypatch.delenv("COOLCORE_WORKSPACE", raising=False)
    monkeypatch.setattr("platformdirs.user_data_path", lambda name, **_: tmp_path / "data" / name)
    assert location() == tmp_path / "data" / "coolcore" / "workspace.sqlite"
    assert location(tmp_path) == tmp_path / "workspace.sqlite" and location(tmp_path / "a.db") == tmp_path / "a.db"


TEXTS = st.sampled_from(["", "type", "value", "η \ud800\0"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXTS,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(TEXTS, inner),
    max_leaves=12,
)


@given(VALUES)
def test_any_plain_value_comes_back_exactly(value):
    assert repr(unpack(pack(value))) == repr(value)


def test_results_come_back_exactly(ba):
    for result in (coolcore.modes(ba), coolcore.analytic(ba), coolcore.cool(ba), coolcore.example_scan()):
        again = unpack(pack(result))
        assert type(again) is type(result) and plain(vars(again)) == plain(vars(result))
    dataset = coolcore.sweep(ba, {"493.detuning_mhz": [25, 26], "field.gauss": [4, 5]}, figures=["recool_time_ms"])
    dataset["recool_time_ms"][0, 1] = np.nan
    assert unpack(pack(dataset)).identical(dataset)


@pytest.mark.parametrize(
    "data",
    [
        {"type": "record", "module": "pathlib", "name": "Path", "value": {}},
        {
            "type": "record",
            "module": "coolcore_dashboard.workspace.store",
            "name": "WorkspaceFile",
            "value": {"path": "a"},
        },
        {"type": "record", "module": "coolcore.lab.scans.scan", "name": "Scan", "value": {"gone": 1}},
        {"type": "array", "dtype": "|O", "shape": [1], "value": "AAAAAAAAAAA="},
        {"type": "unknown"},
    ],
)
def test_nothing_but_our_own_records_is_built(data):
    with pytest.raises(InputError, match="damaged"):
        unpack(zlib.compress(json.dumps(data).encode()))


def test_a_fingerprint_follows_the_settings_and_not_their_types(ba):
    settings = coolcore.cool, (ba, 3), {"a": [1.0], "b": None}
    assert fingerprint(settings) == fingerprint([coolcore.cool, [unpack(pack(ba)), 3.0], {"b": None, "a": (1,)}])
    assert fingerprint(settings) != fingerprint(
        (coolcore.cool, (coolcore.with_values(ba, {"field.gauss": 5}), 3), settings[2])
    )
