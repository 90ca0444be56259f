"""The server's CPU time for a new page, beside a bare Panel page and, with --baseline, another checkout's page."""

import argparse
import asyncio
import contextlib
import os
import statistics
from pathlib import Path

from benchmarks import bare_page
from tests.support.client import Client
from tests.support.serving import LAUNCHER, serving

ROUNDS, PAGES = 5, 4
IDLE_SECONDS = 5
"""Long enough for any work that a server puts off until its visitor has been served."""


def cpu_seconds(server):
    return sum(sum(process.cpu_times()[:2]) for process in server.processes)


async def page_ms(server, has_physics):
    """From the request, through the socket and the first plots, until the server is idle."""
    before = cpu_seconds(server)
    for _ in range(PAGES):
        client = await Client().open(server.url)
        if has_physics:
            await client.drawn()
        client.close()
    await asyncio.sleep(IDLE_SECONDS)
    return 1e3 * (cpu_seconds(server) - before) / PAGES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, metavar="PATH", help="another checkout of coolcore")
    checkout = parser.parse_args().baseline
    with contextlib.ExitStack() as stack:
        servers = {
            "This checkout": stack.enter_context(serving()),
            "A bare page": stack.enter_context(serving(*bare_page.COMMAND, cwd=Path(__file__).parents[1])),
        }
        if checkout:
            folders = os.pathsep.join(str(folder.resolve()) for folder in (checkout, checkout / "dashboard"))
            servers["The baseline"] = stack.enter_context(serving(*LAUNCHER, environment={"PYTHONPATH": folders}))
        rounds = [
            [asyncio.run(page_ms(server, name != "A bare page")) for name, server in servers.items()]
            for _ in range(1 + ROUNDS)
        ][1:]
    for index, name in enumerate(servers):
        ratios = sorted(times[0] / times[index] for times in rounds)
        ratio = f"; this checkout takes {statistics.median(ratios):.2f} times that ({ratios[0]:.2f}–{ratios[-1]:.2f})"
        print(f"{name}: {statistics.median(times[index] for times in rounds):.0f} ms a page{ratio if index else ''}")


if __name__ == "__main__":
    main()
