"""The Export links of the Workspace tab. A plain download suits a 50 MB scan better than the page's socket."""

import asyncio
from urllib.parse import quote

from tornado.web import RequestHandler

from coolcore.base.errors import InputError
from coolcore_dashboard.workspace.saving import Workspace

ROUTE = "/export/([0-9]{1,15})"


class Export(RequestHandler):
    def initialize(self, workspace: Workspace) -> None:
        self._workspace = workspace

    async def get(self, number: str) -> None:
        # Users' files are never shown as pages, nor loaded into another site's.
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Cache-Control", "no-store")
        try:
            name, content = await asyncio.wrap_future(
                self._workspace.thread.submit(self._workspace.export, int(number))
            )
        except InputError as error:
            self.set_status(404)
            self.write(str(error))
            return
        self.set_header("Content-Type", "application/octet-stream")
        self.set_header("Content-Disposition", f"attachment; filename*=UTF-8''{quote(name)}")
        self.write(content)
