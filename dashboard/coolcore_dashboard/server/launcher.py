"""``coolcore-dashboard``: serve the dashboard, for one person or for a room."""

import contextlib
import ipaddress
import socket
import sys
import webbrowser
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coolcore.base.errors import InputError
from coolcore_dashboard.compute.limits import ALONE, CLASSROOM

if TYPE_CHECKING:
    from coolcore.setups.schema import Setup
    from coolcore_dashboard.compute.limits import Limits

LOOPBACK, EVERYWHERE = "127.0.0.1", "0.0.0.0"
_MESSAGE_BYTES = 5_000_000
"""Uploads come in pieces that are smaller than this."""


def _own_addresses() -> list[str]:
    import psutil

    found = [each.address for card in psutil.net_if_addrs().values() for each in card if each.family == socket.AF_INET]
    return [address for address in found if not ipaddress.ip_address(address).is_loopback]


def _greet(setup: "Setup", limits: "Limits") -> Any:
    import panel as pn

    from coolcore_dashboard.server.app import build_page

    if len(pn.state.curdoc.session_context.server_context.sessions) >= limits.visitors:
        return pn.pane.Str(
            f"This server already has {limits.visitors} pages open. Close one, wait a moment and reload."
        )
    return build_page(setup, limits)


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
        list[str] | None, typer.Option(metavar="NAME", help="Another name by which visitors reach this computer.")
    ] = None,
) -> None:
    """Serve the coolcore dashboard."""
    from coolcore.setups.files import load_setup
    from coolcore_dashboard.state.inputs import check_solvable

    loaded = check_solvable(load_setup(setup))
    address = address or (EVERYWHERE if classroom else LOOPBACK)
    try:
        with socket.create_server(
            (address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET
        ) as probe:
            port = probe.getsockname()[1]
    except OSError as error:
        raise InputError(f"Cannot listen on {address}, port {port}: {error.strerror}. Try another --port.") from None
    shown = [LOOPBACK, *_own_addresses()] if address == EVERYWHERE else [f"[{address}]" if ":" in address else address]
    names = [*shown, "localhost", socket.gethostname().lower(), *(host or ())]

    import panel as pn

    from coolcore_dashboard.server.app import warm_up

    server = pn.serve(
        {"/": lambda: _greet(loaded, CLASSROOM if classroom else ALONE)},
        address=address,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names],
        title="coolcore",
        location=False,
        show=False,
        start=False,
        verbose=False,
        websocket_max_message_size=_MESSAGE_BYTES,
        check_unused_sessions_milliseconds=2000,
        unused_session_lifetime_milliseconds=15_000,
    )
    warm_up(loaded)
    server.start()
    print(f"coolcore is at {', '.join(f'http://{name}:{port}/' for name in shown)} (Ctrl+C stops it)", flush=True)
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, f"http://{shown[0]}:{port}/")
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
