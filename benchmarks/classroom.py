"""A lecture hall on loopback: a hundred visitors move sliders for two minutes. Then memory over 600 visits.

The visitors are light clients (tests/support/client.py) that share the server's cores. A response is the time from a
slider's message to the arrival of its plots. It leaves out the network, and the browser's painting.
"""

import argparse
import asyncio
import random
import time

import numpy as np
import psutil

import coolcore
from tests.support.client import Client
from tests.support.serving import LAUNCHER, serving

PATH = "650.detuning_mhz"
COMMAND = (*LAUNCHER, "--classroom", "--address", "127.0.0.1")
ENVIRONMENT = {"NUMBA_THREADING_LAYER": "workqueue"}
VISITS = 600
BESIDE = ["nothing", "43Ca+", "43Ca+,map"]


def memory_mb(server):
    return sum(process.memory_info().rss for process in server.processes) / 1e6


def cpu_seconds(server):
    """Of the server's processes, of the clients, and of the whole machine."""
    machine = psutil.cpu_times()
    served = sum(sum(process.cpu_times()[:4]) for process in server.processes)
    return np.array([served, time.process_time(), machine.user + getattr(machine, "nice", 0) + machine.system])


async def join(url, **query):
    start = time.perf_counter()
    client = await (await Client().open(url, scripts=True, **query)).drawn()
    return client, time.perf_counter() - start


async def student(client, index, end):
    """Each has an n0 of their own, and moves every 2 to 4 s to a value that nobody has seen."""
    rng, times = random.Random(index), []
    await asyncio.sleep(rng.uniform(0, 3))
    while (start := time.perf_counter()) < end:
        value = round(rng.uniform(23, 25), 6)
        await client.move(PATH, value)
        times.append(time.perf_counter() - start)
        assert float(client.link["n0"]) == 101 + index, "another visitor's state"
        await asyncio.sleep(rng.uniform(2, 4) - times[-1])
    return times, value


def check_plot(client, value):
    drawn = client.data("spectrum.curve")
    own = coolcore.spectrum(coolcore.with_values(coolcore.load_setup("ba-experiment"), {PATH: value}), drawn["x"])
    assert np.allclose(drawn["y"], own.excited_population), "another visitor's plot"


async def calcium_43(url, end):
    """Picks the largest ion, and changes its field every 10 s, so that it is being solved throughout."""
    client, _ = await join(url)
    client.set(client.find("Preset", "options"), "ca43-146g")
    await client.until(lambda: client.link["preset"] == "ca43-146g")
    times = []
    while (start := time.perf_counter()) < end:
        await client.move("field.gauss", 146.5 + len(times))
        times.append(time.perf_counter() - start)
        await asyncio.sleep(min(10 - times[-1], end - time.perf_counter()))
    return times


async def mapper(url, end):
    """Keeps a long calculation running."""
    client, _ = await join(url, tab="Optimise")
    client.set(client.find("Grid", "options"), "65")
    button = client.find("Draw the map", "label")
    while time.perf_counter() < end:
        if client.models[button]["label"] != "Cancel":
            client.click(button)
        await asyncio.sleep(2)
    assert len(client.data("map.cells")["left"]), "no long calculation ran"


async def lesson(server, count, seconds, beside):
    joined = await asyncio.gather(*(join(server.url, n0=101 + index) for index in range(count)))
    waits = [wait for _, wait in joined]
    print(f"{count} open the page at once: median {np.median(waits):.1f} s, the last {max(waits):.1f} s", flush=True)
    end, before, memory = time.perf_counter() + seconds, cpu_seconds(server), []
    students = asyncio.gather(*(student(client, index, end) for index, (client, _) in enumerate(joined)))
    others = asyncio.gather(*(each(server.url, end) for each in (calcium_43, mapper)[:beside]))
    for _ in range(4):
        await asyncio.sleep(seconds / 4)
        memory.append(f"{memory_mb(server):.0f}")
    served, own, machine = (cpu_seconds(server) - before) / seconds
    results = await students
    times = 1e3 * np.concatenate([times for times, _ in results])
    print(
        f"{len(times)} moves: median {np.median(times):.0f} ms, 95th percentile {np.quantile(times, 0.95):.0f} ms, "
        f"slowest {times.max():.0f} ms"
    )
    print(f"Cores in use: {served:.2f} by the server, {own:.2f} by the clients, {machine - served - own:.2f} by others")
    if beside:
        print(f"Beside them 43Ca+ drew after {[round(wait, 1) for wait in (await others)[0]]} s")
    for (client, _), (_, value) in zip(joined, results, strict=True):
        check_plot(client, value)
    print(f"Memory of all processes after each quarter: {', '.join(memory)} MB")


async def visits(server):
    async def visit(number):
        client = await (await Client().open(server.url)).drawn()
        for step in range(5):
            await client.move(PATH, round(23 + number / 400 + (step + 1) / 1e4, 6))
        client.close()

    for number in range(0, VISITS, 2):
        await asyncio.gather(visit(number), visit(number + 1))
        if (number + 2) % 100 == 0:
            print(f"After {number + 2} visits of five moves: {memory_mb(server):.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["class", "visits"], help="by default, both")
    parser.add_argument("--clients", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--processes", default="2", help="of the server")
    parser.add_argument("--beside", choices=BESIDE, default="43Ca+", help="what else the server works on")
    asked = parser.parse_args()
    beside = BESIDE.index(asked.beside)
    parts = {"class": lambda server: lesson(server, asked.clients, asked.seconds, beside), "visits": visits}
    for name in [asked.part] if asked.part else parts:
        with serving(*COMMAND, "--processes", asked.processes, environment=ENVIRONMENT) as server:
            asyncio.run(parts[name](server))
            print(f"{server.log.count('Traceback')} errors")


if __name__ == "__main__":
    main()
