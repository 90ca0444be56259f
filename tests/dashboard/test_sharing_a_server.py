"""The limits that keep one visitor from spoiling the server for the rest."""

import functools
import queue
from types import SimpleNamespace

import numpy as np
import panel as pn
import psutil
import pytest
from bokeh.client import pull_session
from bokeh.document import Document
from bokeh.protocol.messages.patch_doc import patch_doc

import coolcore
import coolcore_dashboard.views.page  # noqa: F401 (a client must know the page's models)
from coolcore.base import cache
from coolcore_dashboard.compute.jobs import Job, JobQueue
from coolcore_dashboard.compute.limits import Limits
from coolcore_dashboard.compute.readout import Readout
from coolcore_dashboard.server.guard import Allowance, guard
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.views.widgets.buttons import Upload

YBBY = coolcore.load_setup("ybby")
QUICK = functools.partial(coolcore.multimode, YBBY, state="single")
ENDLESS = functools.partial(coolcore.multimode, YBBY, relative_error=1e-4, max_minutes=1e6)


class FakeVisit:
    def __init__(self, jobs, task, minutes=5.0, memory_gb=4.0):
        self.limits, self.closed, self.heard = Limits(minutes, memory_gb, 0, 1), False, queue.Queue()
        jobs.submit(Job(self, task, lambda *report: self.heard.put(report)))

    def later(self, callback):
        callback()

    def until(self, wanted):
        while not wanted(*(report := self.heard.get(timeout=120))):
            pass
        return report

    def outcome(self):
        return self.until(lambda kind, _: kind != "step")


def workers():
    return {child.pid for child in psutil.Process().children() if "coolcore.base.worker" in child.cmdline()}


def test_jobs_queue_and_a_closed_tab_stops_its_own():
    jobs, others = JobQueue(), workers()
    first, second = FakeVisit(jobs, ENDLESS), FakeVisit(jobs, QUICK)
    assert second.heard.get()[1].message == "Waiting for 1 other calculation"
    first.until(lambda kind, step: step.message.startswith("Sampling"))
    (busy,) = workers() - others
    first.closed = True
    kind, result = second.outcome()
    assert kind == "done" and result.rate_per_ms.tolist() == QUICK().rate_per_ms.tolist()
    assert busy not in workers()


@pytest.mark.parametrize(
    ("limits", "message"), [({"minutes": 0.02}, "limit of 1 s"), ({"memory_gb": 0.01}, "limit of 0.01 GB")]
)
def test_a_job_is_stopped_at_its_limits(limits, message):
    kind, why = FakeVisit(JobQueue(), ENDLESS, **limits).outcome()
    assert kind == "refused" and message in why


def test_the_cache_is_bounded_in_bytes():
    block = cache.cached(lambda _: np.empty(2**20))
    first = block(0)
    assert block(0) is first
    for key in range(1, 40):
        block(key)
    assert cache.used_bytes() <= cache.LIMIT_BYTES and block(0) is not first


def test_n0_and_a_value_seen_before_solve_nothing_new(ba, monkeypatch):
    def solve(inputs):
        readout = Readout(inputs)
        return readout.rate, readout.spectrum, readout.recooling, readout.cooling.recool_time_ms

    first = solve(Inputs(ba))[-1]
    solve(Inputs(ba).changed({"field.gauss": 5}))
    monkeypatch.delattr("coolcore.cooling.ion.response.Response.at")
    monkeypatch.delattr("coolcore.solvers.lineshape.at_rest")
    assert solve(Inputs(ba))[-1] == first
    assert solve(Inputs(ba, 300).changed({"mode.heating_per_s": 10}))[-1] > first


def test_an_upload_that_lies_about_its_size_is_cut_off():
    heard = []
    upload = Upload(lambda *file: heard.append(file), heard.append, limit_bytes=5)
    upload._handle_msg({"filename": "a", "size": 4, "start": 0, "data": "AAAAAAAA"})
    assert heard == ["'a' is larger than the limit of 5e-06 MB."]


def test_a_flood_of_events_is_cut_to_the_stated_rate(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("coolcore_dashboard.server.guard.time", SimpleNamespace(monotonic=lambda: now[0]))
    allowance = Allowance()
    assert 100 < sum(allowance.spend() for _ in range(5000)) < 1000
    now[0] += 2
    assert sum(allowance.spend() for _ in range(5000)) == 2 * 50


def test_a_client_can_move_a_slider_but_set_nothing_else(server):
    with pull_session(url=server.url) as session:
        dial = next(model for model in session.document.select({"name": "field.gauss"}) if hasattr(model, "step"))
        box = session.document.roots[0]
        dial.value, dial.label, box.stylesheets = 4.0, "changed", ["secret.css"]
        session.force_roundtrip()
        with pull_session(session_id=session.id, url=server.url) as again:
            assert again.document.get_model_by_id(dial.id).value == 4
            assert again.document.get_model_by_id(dial.id).label == "B"
            assert again.document.get_model_by_id(box.id).stylesheets != ["secret.css"]


def test_the_guard_lets_stock_widgets_work_and_names_what_it_drops(caplog):
    box, tabs, radio = pn.widgets.Checkbox(), pn.Tabs("a", "b"), pn.widgets.RadioButtonGroup(options=["a", "b"])
    document = Document()
    document.add_root(root := pn.Column(box, tabs, radio).get_root(document))
    guard(document)
    changes = [*zip(root.children, ["active"] * 3, [True, 1, 1], strict=True), (root, "css_classes", ["odd"])]
    events = [{"kind": "ModelChanged", "model": model.ref, "attr": attr, "new": new} for model, attr, new in changes]
    patch_doc({}, {}, {"events": events}).apply_to_document(document)
    assert (box.value, tabs.active, radio.value, root.css_classes) == (True, 1, "b", [])
    assert "'css_classes' was dropped" in caplog.text


def test_the_launcher_listens_on_loopback_only(server):
    processes = [server.process, *server.process.children()]
    assert {
        each.laddr.ip for process in processes for each in process.net_connections() if each.status == "LISTEN"
    } == {"127.0.0.1"}
