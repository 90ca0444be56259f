"""``coolcore-dashboard``: serve the dashboard, for one person or for a room."""

import contextlib
import logging
import sys
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coolcore.base.errors import InputError
from coolcore_dashboard.compute.limits import ALONE, CLASSROOM

if TYPE_CHECKING:
    from coolcore.setups.schema import Setup
    from coolcore_dashboard.compute.limits import Limits
    from coolcore_dashboard.workspace.saving import Workspace

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
_ICON = "static/extensions/panel/images/favicon.ico"
"""Bokeh serves it at the root only, not under a prefix."""
_MESSAGE_BYTES = 5_000_000
"""Uploads come in pieces that are smaller than this."""


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is none."""
    from tornado.iostream import StreamClosedError
    from tornado.websocket import WebSocketClosedError

    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError | StreamClosedError))


def _greet(setup: "Setup", limits: "Limits", workspace: "Workspace | None") -> Any:
    import panel as pn

    from coolcore_dashboard.server.app import build_page

    if len(pn.state.curdoc.session_context.server_context.sessions) >= limits.visitors:
        return pn.pane.Str(
            f"This server already has {limits.visitors} pages open. Close one, wait a moment and reload."
        )
    return build_page(setup, limits, workspace)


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
) -> None:
    """Serve the coolcore dashboard."""
    from coolcore.setups.files import load_setup
    from coolcore_dashboard.server.access import Access, Alive, restrict, url_prefix
    from coolcore_dashboard.server.exports import ROUTE, Export
    from coolcore_dashboard.server.work import open_workspace
    from coolcore_dashboard.state.inputs import check_solvable

    loaded = check_solvable(load_setup(setup))
    prefix = url_prefix(prefix)
    access = Access.checked(address or (EVERYWHERE if classroom else LOOPBACK), port, host or ())
    shared = classroom or not access.is_private
    kept = open_workspace(loaded, shared=shared, keep=not no_workspace, place=workspace, watch=watch)

    import panel as pn
    from tornado.web import RedirectHandler

    from coolcore_dashboard.server.app import warm_up

    logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)  # its warning of the "*" below would be untrue
    for name in ("asyncio", "tornado.application"):
        logging.getLogger(name).addFilter(_is_a_fault)
    routes: list[Any] = [("/alive", Alive), ("/favicon.ico", RedirectHandler, {"url": _ICON})]
    server = pn.serve(
        {"/": lambda: _greet(loaded, CLASSROOM if classroom else ALONE, kept)},
        address=access.address,
        port=access.port,
        prefix=prefix,
        extra_patterns=[*routes, (ROUTE, Export, {"workspace": kept})] if kept else routes,
        websocket_origin="*",  # restrict() checks it. Bokeh's own check knows neither IPv6 nor "the same as Host".
        title="coolcore",
        location=False,
        show=False,
        start=False,
        verbose=False,
        websocket_max_message_size=_MESSAGE_BYTES,
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
    )
    restrict(server._tornado, access)
    warm_up(loaded)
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
