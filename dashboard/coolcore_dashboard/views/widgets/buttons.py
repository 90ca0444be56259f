"""Buttons: to act, to download, to upload and to copy the link."""

import base64
import time
from collections.abc import Callable
from typing import Any, ClassVar

import panel as pn
import param

from coolcore.base.errors import InputError
from coolcore_dashboard.views.widgets.base import Labelled, Stock


class Button(Labelled):
    look = param.String(doc="A class of look.css.")
    disabled = param.Boolean(False)

    def __init__(self, **params: Any) -> None:
        super().__init__(**{"sizing_mode": None, "align": "center", **params})


class Action(Stock, pn.widgets.Button):
    _rename: ClassVar = {**pn.widgets.Button._rename, "name": "name"}

    def __init__(
        self, label: str, on_click: Callable[[], object], description: str, look: str = "", **params: Any
    ) -> None:
        super().__init__(look, description, **{"label": label, "sizing_mode": None, "align": "center", **params})
        self.on_click(lambda _: self.disabled or on_click())


class Download(Button):
    """Making the file holds up the server's loop, so clicks get a tenth of its time at most.

    Panel's FileDownload has no such limit, and keeps the file in the server's copy of the page.
    """

    kind = param.String("download")

    def __init__(
        self,
        label: str,
        filename: str,
        content: Callable[[], str],
        description: str,
        on_refusal: Callable[[str], object] = str,
        **params: Any,
    ) -> None:
        super().__init__(label=label, description=description, **params)
        self._filename, self._content, self._on_refusal, self._ready_at = filename, content, on_refusal, 0.0

    def _handle_msg(self, data: Any) -> None:
        if not self.disabled and (start := time.monotonic()) >= self._ready_at:
            try:
                self._send_msg({"filename": self._filename, "content": self._content()})
            except InputError as error:
                self._on_refusal(str(error))
            self._ready_at = start + 10 * (time.monotonic() - start)


class CopyLink(Button):
    """It also keeps the address bar equal to ``query``, and tells screen readers while the plots are ``busy``."""

    kind = param.String("link")
    query = param.String()
    busy = param.Boolean(True, doc="Whether a finer drawing, or one of newer settings, is still to come.")


class Upload(Button):
    """Takes a file, clicked for or dropped, into memory. ``on_refusal`` hears of one that is too large.

    With ``on_files`` it also takes several at once, within the same limit.
    Panel's FileInput sends a file whole, in one message, before anything can check its size.
    """

    kind = param.String("upload")
    limit_bytes = param.Integer()
    several = param.Boolean(False)

    def __init__(
        self,
        on_file: Callable[[str, bytes], object],
        on_refusal: Callable[[str], object],
        on_files: Callable[[dict[str, bytes]], object] | None = None,
        **params: Any,
    ) -> None:
        super().__init__(several=on_files is not None, **params)
        self._on_file, self._on_files, self._on_refusal, self._received = on_file, on_files, on_refusal, bytearray()
        self._earlier: dict[str, bytes] = {}

    def _handle_msg(self, data: Any) -> None:
        name, size = str(data["filename"])[:200], int(data["size"])
        if data["start"] == 0:
            self._received, self._earlier = bytearray(), self._earlier if data.get("index") else {}
        self._received += base64.b64decode(data["data"])
        taken = sum(len(other) + len(content) for other, content in self._earlier.items())
        if max(size, len(self._received)) + taken > self.limit_bytes:
            self._received, self._earlier = bytearray(), {}
            self._on_refusal(f"'{name}' is larger than the limit of {self.limit_bytes / 1e6:g} MB.")
        elif len(self._received) >= size:
            content, self._received = bytes(self._received), bytearray()
            files, self._earlier = self._earlier | {name: content}, {}
            if self._on_files and data.get("more"):
                self._earlier = files if len(files) <= 20 else {}
            elif self._on_files and len(files) > 1:
                self._on_files(files)
            else:
                self._on_file(name, content)
