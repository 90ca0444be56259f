"""A class on loopback: thirty Bokeh clients moving sliders for two minutes, then memory over 300 visits.

The clients run on the same machine as the server, and take their share of its cores.
"""

import asyncio
import contextlib
import random
import statistics
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from urllib.parse import parse_qsl

import numpy as np
from bokeh.client import pull_session
from bokeh.document.events import MessageSentEvent
from bokeh.events import ButtonClick, DocumentReady
from tornado.ioloop import IOLoop

import coolcore
import coolcore_dashboard.views.page  # noqa: F401 (a client must know the page's models)
from tests.support.serving import LAUNCHER, serving

CLIENTS, SECONDS, VISITS = 30, 120, 300
PATH = "650.detuning_mhz"
COMMAND = (*LAUNCHER, "--classroom", "--address", "127.0.0.1")
ENVIRONMENT = {"NUMBA_THREADING_LAYER": "workqueue"}


def send(session, event):
    session.document.callbacks.trigger_on_change(MessageSentEvent(session.document, "bokeh_event", event))


@contextlib.contextmanager
def client(url, **arguments):
    asyncio.set_event_loop(asyncio.new_event_loop())
    loop = IOLoop.current()
    try:
        with pull_session(url=url, io_loop=loop, arguments=arguments) as session:
            send(session, DocumentReady())
            yield session
    finally:
        loop.close(all_fds=True)


def widget(session, name, having):
    return next(model for model in session.document.select({"name": name}) if hasattr(model, having))


def move(session, dial, link, value):
    """Seconds until the page's link, which is sent with the plots, holds the new value."""
    start, dial.value = time.perf_counter(), value
    session._connection._loop_until(lambda: f"{PATH}={value}&" in link.query + "&" or not session.connected)
    assert session.connected, "the server closed the connection"
    return time.perf_counter() - start


def student(url, index, ready):
    """Each has an n0 of their own, and moves to values that nobody has seen."""
    rng, times = random.Random(index), []
    with client(url, n0=str(100 + index), tab="Cooling" if index else "Optimise") as session:
        dial, link = widget(session, PATH, "step"), widget(session, "link", "query")
        ready.wait()
        end = time.monotonic() + SECONDS
        if index == 0:
            widget(session, "Grid", "options").value = "65"
            job = widget(session, "Draw the map", "disabled")
        while time.monotonic() < end:
            if index == 0 and job.label != "Cancel":
                send(session, ButtonClick(job))
            time.sleep(rng.uniform(2, 4))
            value = round(rng.uniform(23, 25), 6)
            times.append(move(session, dial, link, value))
            assert float(dict(parse_qsl(link.query)).get("n0", 100)) == 100 + index, "another visitor's state"
        if index == 0:
            assert len(session.document.get_model_by_name("map.cells").data_source.data["left"]), "no long job ran"
        else:
            drawn = session.document.get_model_by_name("spectrum.curve").data_source.data
            own = coolcore.spectrum(
                coolcore.with_values(coolcore.load_setup("ba-experiment"), {PATH: value}), drawn["x"]
            )
            assert np.allclose(drawn["y"], own.excited_population), "another visitor's plot"
    return times


def lesson(clients):
    with serving(*COMMAND, environment=ENVIRONMENT) as server, ThreadPoolExecutor(clients) as pool:
        start, joined = time.perf_counter(), []

        def clocks():
            return np.array([time.perf_counter(), sum(server.process.cpu_times()[:2]), time.process_time()])

        ready = threading.Barrier(clients, lambda: joined.append(clocks()), timeout=600)
        runs = [pool.submit(student, server.url, index, ready) for index in range(clients)]
        wait(runs, return_when="FIRST_EXCEPTION")
        failures = [run.exception() for run in runs if run.done() and run.exception()]
        if failures:
            ready.abort()
            raise failures[0]
        times = [seconds for run in runs for seconds in run.result()]
        errors, (_, serving_cpu, clients_cpu) = server.log.count("Traceback"), (clocks() - joined[0]) / len(times)
    print(
        f"{clients} clients, joined in {joined[0][0] - start:.0f} s, {len(times)} moves: "
        f"median {1e3 * statistics.median(times):.0f} ms, "
        f"95th percentile {1e3 * np.quantile(times, 0.95):.0f} ms, slowest {1e3 * max(times):.0f} ms; {errors} errors"
    )
    print(f"CPU a move: {1e3 * serving_cpu:.0f} ms in the server, {1e3 * clients_cpu:.0f} ms in the clients")


def visits():
    with serving(*COMMAND, environment=ENVIRONMENT) as server:
        for visit in range(1, VISITS + 1):
            with client(server.url) as session:
                dial, link = widget(session, PATH, "step"), widget(session, "link", "query")
                for step in range(5):
                    move(session, dial, link, round(23 + visit / 200 + (step + 1) / 1e4, 6))
            if visit % 50 == 0:
                print(f"After {visit} visits: {server.process.memory_info().rss / 1e6:.0f} MB", flush=True)
        print(f"{server.log.count('Traceback')} errors")


if __name__ == "__main__":
    if "visits" not in sys.argv:
        lesson(CLIENTS)
    if "class" not in sys.argv:
        visits()
