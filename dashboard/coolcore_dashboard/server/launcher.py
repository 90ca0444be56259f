"""``coolcore-dashboard``: serve the dashboard, for one person or for a room."""

import contextlib
import functools
import sys
import webbrowser
from pathlib import Path
from typing import Annotated, Any

import typer

from coolcore.base.errors import InputError
from coolcore_dashboard.compute.limits import ALONE, CLASSROOM

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
_MOST_PROCESSES = 4
"""Unless more are asked for. Each takes about 0.4 GB."""


def _make_server(is_first: bool = False, **site: Any) -> Any:
    from coolcore_dashboard.server.site import Site  # only now, so that all the processes load Panel side by side

    return Site(**site).server(is_first=is_first)


def serve(
    setup: Annotated[
        str, typer.Argument(metavar="[SETUP]", help="A setup file or a preset to open on.")
    ] = "ba-experiment",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 5006,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    classroom: Annotated[
        bool, typer.Option("--classroom", help="Serve the local network, with tighter limits for each visitor.")
    ] = False,
    address: Annotated[
        str | None, typer.Option(help=f"Listen here. [default: {LOOPBACK}; every address with --classroom]")
    ] = None,
    host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[:PORT]", help="Another name by which visitors reach this computer, or its proxy."),
    ] = None,
    prefix: Annotated[str, typer.Option(metavar="PATH", help="Serve under this path, such as /cooling.")] = "",
    watch: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Fit each new scan under this folder, and show the drift.")
    ] = None,
    workspace: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Keep the work in this folder or file. [default: your data folder]"),
    ] = None,
    no_workspace: Annotated[bool, typer.Option("--no-workspace", help="Store nothing.")] = False,
    processes: Annotated[
        int | None,
        typer.Option(min=1, max=32, help="Share the pages among this many. [default: 1; one a core with --classroom]"),
    ] = None,
) -> None:
    """Serve the coolcore dashboard."""
    from coolcore.base.parallel import thread_count
    from coolcore.setups.files import load_setup
    from coolcore_dashboard.server.access import Access, url_prefix
    from coolcore_dashboard.server.work import open_workspace
    from coolcore_dashboard.state.inputs import check_solvable

    loaded = check_solvable(load_setup(setup))
    prefix = url_prefix(prefix)
    access = Access.checked(address or (EVERYWHERE if classroom else LOOPBACK), port, host or ())
    shared = classroom or not access.is_private
    processes = processes or (min(thread_count(), _MOST_PROCESSES) if classroom else 1)
    if processes > 1 and not (shared or no_workspace):
        raise InputError("Only one process can keep the workspace, so --processes needs --classroom or --no-workspace.")
    kept = open_workspace(loaded, shared=shared, keep=not no_workspace, place=workspace, watch=watch)

    from coolcore_dashboard.server.processes import ServerProcesses

    site: dict[str, Any] = {
        "setup": loaded,
        "limits": CLASSROOM if classroom else ALONE,
        "access": access,
        "prefix": prefix,
    }
    make_server = functools.partial(_make_server, **site, processes=processes, workspace=kept)
    others = ServerProcesses(make_server, processes - 1)
    server = make_server(is_first=True)
    if processes > 1:
        others.share(server)
    server.start()
    if kept:
        print(f"Your work is kept in {kept.store.path}")
    if kept and kept.follower:
        kept.follower.start()
        print(f"Watching {kept.follower.series.folder}")
    urls = access.urls(prefix)
    print(f"coolcore is at {', '.join(urls)} (Ctrl+C stops it)", flush=True)
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, urls[0])
    with contextlib.suppress(KeyboardInterrupt):
        server.io_loop.start()


def main() -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(serve)
    try:
        app(prog_name="coolcore-dashboard")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
