"""The dashboard inside a notebook."""

import json
import os
import queue
import re
import threading
from html import escape
from pathlib import Path

from coolcore.base.errors import checked_count
from coolcore.base.worker import start_python
from coolcore.setups.files import load_setup, setup_from_toml
from coolcore.setups.schema import Setup
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.links import to_query


class _Server:
    """A process of its own, so that the sliders stay live while a cell runs, and the kernel keeps its BLAS threads."""

    def __init__(self) -> None:
        self.process = start_python("coolcore_dashboard.server.for_notebook", folders=[Path(__file__).parents[1]])
        self.edited = ""
        addresses: queue.Queue[str] = queue.Queue()
        threading.Thread(target=self._listen, args=[addresses], daemon=True).start()
        self.url = addresses.get()
        if not self.url:
            self.process.wait()
            raise RuntimeError("The dashboard did not start. Run coolcore-dashboard in a terminal to see why.")

    def _listen(self, addresses: queue.Queue[str]) -> None:
        with self.process.stdout as pipe:
            for line in pipe:
                if line.startswith(b'"'):
                    self.edited = json.loads(line)
                elif found := re.match(rb"coolcore is at (\S+)", line):
                    addresses.put(found[1].decode())
        addresses.put("")


_servers: list[_Server] = []


class Page:
    """What ``show`` gives. As a cell's last line it draws the dashboard; ``url`` opens it in a tab of its own."""

    def __init__(self, server: _Server, setup: Setup, height: int) -> None:
        self._server, self._start, self._height = server, setup, height
        self.url = f"{server.url}?{to_query(Inputs(setup))}"
        server.edited = ""

    @property
    def setup(self) -> Setup:
        """The setup after the latest edit, in whichever of this notebook's dashboards that was made."""
        return setup_from_toml(self._server.edited) if self._server.edited else self._start

    def close(self) -> None:
        """Stop the server, which otherwise lasts as long as the kernel."""
        self._server.process.stdin.close()
        self._server.process.wait()

    def __repr__(self) -> str:
        return f"coolcore is at {self.url}"

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {self._height}px; border: 0"
        return f'<iframe src="{escape(self.url)}" title="coolcore" allow="clipboard-write" style="{style}"></iframe>'


def show(setup: Setup | str | os.PathLike[str] = "ba-experiment", *, height: int = 820) -> Page:
    """Open the dashboard in a notebook whose kernel runs on the same computer as the browser.

    The first call starts a server on the loopback address, in a process of its own, so that the sliders stay live
    while a cell runs. Later calls share it. It stores nothing, and ends with the kernel or with ``close()``.

    Parameters
    ----------
    setup : Setup, path or preset name, default "ba-experiment"
        What the page opens on.
    height : int, default 820
        The height of the page in the notebook, in pixels, from 200 to 5000.

    Returns
    -------
    Page
        As the last line of a cell, it draws the dashboard. ``setup`` is the Setup after the latest edit in the page,
        ``url`` opens the same dashboard in a browser tab, and ``close()`` stops the server.

    Raises
    ------
    InputError
        If the setup cannot be read, or the height is out of range.
    RuntimeError
        If the server does not start.

    Examples
    --------
    These lines start a server, and are meant for a notebook.

    >>> import coolcore, coolcore_dashboard
    >>> page = coolcore_dashboard.show("ybby")  # doctest: +SKIP
    >>> page  # doctest: +SKIP
    >>> coolcore.cool(page.setup).recool_time_ms  # after moving the sliders  # doctest: +SKIP
    >>> page.close()  # doctest: +SKIP
    """
    start, height = setup if isinstance(setup, Setup) else load_setup(setup), checked_count("height", height, 200, 5000)
    if not _servers or _servers[0].process.poll() is not None:
        _servers[:] = [_Server()]
    return Page(_servers[0], start, height)
