"""The server behind ``coolcore_dashboard.show``. It prints each edited setup, and ends when its input is closed."""

import json
import os
import sys
import threading

from coolcore.setups.files import setup_to_toml
from coolcore_dashboard.server import app
from coolcore_dashboard.server.launcher import serve
from coolcore_dashboard.state.session import PageState


def _report_edits(state: PageState) -> None:
    state.param.watch(lambda _: print(json.dumps(setup_to_toml(state.setup)), flush=True), "inputs")


def _end_with_the_notebook() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    app.ON_VISIT.append(_report_edits)
    # Only once the libraries are loaded: on Windows, loading one can wait for ever on a read of standard input.
    threading.Thread(target=_end_with_the_notebook, daemon=True).start()
    serve(port=0, browser=False, no_workspace=True)
