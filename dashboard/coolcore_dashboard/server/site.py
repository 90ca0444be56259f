"""One process's Bokeh server: the page, the other routes, and the check of who may reach them."""

import logging
import math
import re
from dataclasses import dataclass
from typing import Any

import panel as pn
from bokeh.util.token import generate_jwt_token, generate_session_id
from panel.io.resources import Resources
from panel.io.server import server_html_page_for_session
from tornado.iostream import StreamClosedError
from tornado.web import RedirectHandler, RequestHandler
from tornado.websocket import WebSocketClosedError

from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.limits import CLASSROOM, Limits
from coolcore_dashboard.server.access import Access, Alive, restrict
from coolcore_dashboard.server.app import build_page, warm_up
from coolcore_dashboard.server.exports import ROUTE, Export
from coolcore_dashboard.server.processes import IDLE_SECONDS
from coolcore_dashboard.views.shell import shell
from coolcore_dashboard.views.widgets.markup import Markup, notice
from coolcore_dashboard.workspace.saving import Workspace

_ICON = "static/extensions/panel/images/favicon.ico"
"""Bokeh serves it at the root only, not under a prefix."""
_MESSAGE_BYTES = 5_000_000
"""Uploads come in pieces that are smaller than this."""
_TOKEN = "the-token-goes-here"


def _is_a_fault(record: logging.LogRecord) -> bool:
    """A tab that closes while an update is on its way is none."""
    is_closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError | StreamClosedError)
    return not is_closed and "as connection was closed" not in str(record.msg)


def _token(session_id: str, arguments: dict[str, list[bytes]]) -> str:
    return generate_jwt_token(session_id, extra_payload={"arguments": arguments})


class _PageWithoutSession(RequestHandler):
    """The HTML is the same for everyone. Its token carries the link to whichever process gets the page's socket."""

    application: Any

    def initialize(self, html: list[str]) -> None:
        self._html = html
        """What comes before the token, and what comes after it. The first request fills it."""

    async def _render(self) -> str:
        name, context = generate_session_id(), self.application.applications["/"]
        session = await context.create_session_if_needed(name, self.request, _token(name, {}))
        page, resources = session.document, Resources.from_bokeh(self.application.resources())
        return server_html_page_for_session(
            session, resources, page.title, _TOKEN, page.template, page.template_variables
        )

    async def get(self) -> None:
        if not self._html:
            self._html[:] = (await self._render()).split(_TOKEN)
        self.set_header("Cache-Control", "no-store")
        self.write(_token(generate_session_id(), self.request.arguments).join(self._html))


@dataclass(frozen=True)
class Site:
    setup: Setup
    """What a page opens on if its link names nothing else."""
    limits: Limits
    access: Access
    prefix: str
    processes: int
    workspace: Workspace | None

    def _greet(self) -> Any:
        most = math.ceil(self.limits.visitors / self.processes)
        if len(pn.state.curdoc.session_context.server_context.sessions) >= most:
            full = f"This server already has {self.limits.visitors} pages open. Close one, wait a moment and reload."
            return shell(Markup(), Markup(), Markup(notice(full, "error")), Markup())
        return build_page(self.setup, self.limits, self.workspace)

    def server(self, *, is_first: bool = False) -> Any:
        """It is ready to start. Only the first process takes the port."""
        logging.getLogger("bokeh.server.util").setLevel(logging.ERROR)  # its warning of the "*" below would be untrue
        for name in ("asyncio", "tornado.application", "bokeh.server.views.ws"):
            logging.getLogger(name).addFilter(_is_a_fault)
        routes: list[Any] = [("/alive", Alive), ("/favicon.ico", RedirectHandler, {"url": _ICON})]
        if self.workspace:
            routes.append((ROUTE, Export, {"workspace": self.workspace}))
        server = pn.serve(
            {"/": lambda: self._greet()},
            address=self.access.address if is_first else "127.0.0.1",
            port=self.access.port if is_first else 0,
            prefix=self.prefix,
            extra_patterns=routes,
            websocket_origin="*",  # restrict() checks it. Bokeh's own check knows neither IPv6 nor "the same as Host".
            title="coolcore",
            location=False,
            show=False,
            start=False,
            verbose=False,
            websocket_max_message_size=_MESSAGE_BYTES,
            check_unused_sessions_milliseconds=2000,
            unused_session_lifetime_milliseconds=15_000,
            http_server_kwargs={} if self.access.is_private else {"idle_connection_timeout": IDLE_SECONDS},
        )
        if self.processes > 1:
            server._tornado.add_handlers(".*", [(f"{re.escape(self.prefix)}/", _PageWithoutSession, {"html": []})])
        restrict(server._tornado, self.access)
        warm_up(self.setup, for_a_class=self.limits == CLASSROOM)
        return server
