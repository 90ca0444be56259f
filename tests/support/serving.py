"""A real dashboard server on loopback, and a real browser's view of it."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psutil
from playwright.sync_api import expect, sync_playwright

from coolcore_dashboard.workspace.store import WorkspaceFile, location
from tests.support.browser import installed_browser

LAUNCHER = (sys.executable, "-m", "coolcore_dashboard", "--no-browser")
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@dataclass
class Server:
    url: str
    process: psutil.Popen
    log_file: Path

    def empty_workspace(self):
        """So that one test's scans and results do not come back in the next."""
        store = WorkspaceFile(location(self.log_file.parent))
        for item in store.items():
            store.delete(item.id)

    @contextlib.contextmanager
    def worker_paused(self):
        """So that a long calculation cannot end too soon. An earlier one must have started the worker."""
        workers = self.process.children(recursive=True)
        assert workers
        for each in workers:
            each.suspend()
        try:
            yield
        finally:
            for each in workers:
                with contextlib.suppress(psutil.NoSuchProcess):
                    each.resume()

    @property
    def processes(self):
        return [self.process, *self.process.children(recursive=True)]

    @property
    def port(self):
        return urlsplit(self.url).port

    @property
    def log(self):
        return self.log_file.read_text(errors="replace")


@contextlib.contextmanager
def serving(*command, path="", environment=None, cwd=None, port=0):
    """Run a server's command with a free --port added, until the block ends, and then kill it.

    Its workspace is a temporary one, never the user's own.
    """
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log_file = Path(folder) / "server.log"
        with log_file.open("wb") as log:
            process = psutil.Popen(
                [*map(str, command or LAUNCHER), "--port", str(port)],
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=cwd or folder,
                env=os.environ | {"COOLCORE_WORKSPACE": folder} | (environment or {}),
            )
        server = Server(f"http://localhost:{port}/{path}", process, log_file)
        try:
            deadline = time.monotonic() + 3 * PATIENCE_MS / 1e3
            while f":{port}/" not in server.log:
                assert process.poll() is None and time.monotonic() < deadline, server.log
                time.sleep(0.1)
            yield server
        except Exception:
            print(server.log)  # it is about to be deleted
            raise
        finally:
            with contextlib.suppress(psutil.Error):
                for each in [*process.children(recursive=True), process]:
                    each.kill()
            process.wait()


@contextlib.contextmanager
def chromium(*arguments):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=installed_browser(), args=arguments)


class Visitor:
    """One tab. It notes every script error, and every request that leaves the machine."""

    def __init__(self, context, url):
        self.url, self.page, self.problems = url, context.new_page(), []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.on("request", self._note_request)

    def _note_request(self, request):
        if not request.url.startswith(("http://localhost:", "blob:", "data:", "file:")):
            self.problems.append(f"request to {request.url}")

    def open(self, query=""):
        self.page.goto(query if query.startswith("http") else self.url + query)
        expect(self.figure("η")).to_contain_text("0")
        return self

    def figure(self, label):
        return self.page.locator(f'[data-figure="{label}"] b')

    def button(self, label):
        return self.page.get_by_role("button", name=label, exact=True)

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def field(self, label):
        return self.page.get_by_label(f"{label} value", exact=True)

    def type(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def write(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)
        self.page.get_by_label(label, exact=True).press("Enter")

    def says(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def settles_on(self, text):
        """Wait until this is in the link, which is drawn in one batch with the plots."""
        self.page.wait_for_function("(text) => (location.search + '&').includes(text + '&')", arg=text)
        return self.refined()

    def refined(self):
        """Wait until the plots of the settings that were last drawn are final."""
        expect(self.page.locator("#tab")).to_have_attribute("aria-busy", "false")
        return self

    def run(self, label):
        """Press a long calculation's button, and wait for its end. A quick one shows Cancel too briefly to look for."""
        self.page.evaluate("""() => {
            globalThis.started = false
            Bokeh.documents[0].on_change((batch) => {
                started ||= (batch.events ?? [batch]).some((event) => event.value === "Cancel")
            })
        }""")
        self.button(label).click()
        self.page.wait_for_function("started")
        self.button(label).wait_for()

    def download(self, button):
        with self.page.expect_download() as download:
            button.click()
        return Path(download.value.path()).read_text("utf-8")

    def upload(self, label, name, content):
        self.page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})

    def data(self, layer):
        """The columns that the browser holds for ``chart.layer``."""
        script = """(name) => Object.fromEntries(Object.entries(
            Bokeh.documents[0].get_model_by_name(name).data_source.data).map(([key, v]) => [key, Array.from(v)]))"""
        return self.page.evaluate(script, layer)

    def filled(self, layer):
        script = """(name) => Object.values(
            globalThis.Bokeh?.documents?.[0]?.get_model_by_name(name)?.data_source.data ?? {})[0]?.length"""
        self.page.wait_for_function(script, arg=layer)
        return self.data(layer)

    def point_at(self, chart, x, y=None):
        """Where a point of a chart is on the screen; by default at half height.

        It waits for the final data, and for the plot to hold still. After a change, call ``settles_on`` first.
        """
        script = """async ([name, x, y]) => {
            let last, framesStill = 0
            while (framesStill < 5) {
                await new Promise(requestAnimationFrame)
                const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name))
                if (!view?.has_finished()) continue
                view.el.scrollIntoView({block: "nearest"})
                const box = view.canvas_view.el.getBoundingClientRect(), frame = view.frame
                const down = y === null ? frame.bbox.vcenter : frame.y_scale.compute(y)
                const point = [box.left + frame.x_scale.compute(x), box.top + down]
                framesStill = String(point) === last ? framesStill + 1 : 0
                last = String(point)
            }
            return last.split(",").map(Number)
        }"""
        return self.refined().page.evaluate(script, [chart, x, y])
