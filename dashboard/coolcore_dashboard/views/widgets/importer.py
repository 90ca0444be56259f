"""A file drop with the pickers that say how to read its table."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.lab.scans import Table, guess_columns, read_table
from coolcore_dashboard.compute.live import off_loop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.views.widgets.buttons import Upload
from coolcore_dashboard.views.widgets.inputs import Choice
from coolcore_dashboard.views.widgets.layout import grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices

# A large file takes seconds, which must not come out of the sliders' threads.
_FILES = ThreadPoolExecutor(1, thread_name_prefix="files")
_AUTO = {"": "automatic"}


class Importer(pn.viewable.Viewer):
    """``convert(table, x=, y=, error=, unit=)`` makes the data, and ``on_data`` gets them, or None if it refuses."""

    def __init__(
        self,
        visit: Visit,
        label: str,
        kind: Any,
        units: tuple[str, ...],
        convert: Callable[..., Any],
        on_data: Callable[[Any], object],
        more: tuple[Any, ...] = (),
    ) -> None:
        super().__init__()
        self._visit, self._kind, self._convert, self._on_data = visit, kind, convert, on_data
        self._file, self._reading, self._quiet = ("", b""), False, False
        self._table: Table | None = None
        self._pickers = {
            "x": Choice(label="x", description="The column of what was stepped."),
            "y": Choice(label="y", description="The column of what was measured."),
            "error": Choice(label="error", description="The column of standard errors, if there is one."),
            "unit": Choice(
                _AUTO | dict(zip(units, units, strict=True)),
                label="unit",
                description="Use this in place of the header's unit.",
            ),
        }
        for picker in self._pickers.values():
            picker.on_change(lambda _: self.convert())
        self._decimal = Choice(
            _AUTO | {".": "point", ",": "comma"},
            label="decimal mark",
            description="For a file in which 1,234 could mean either.",
        )
        self._decimal.on_change(lambda _: self.read(*self._file))
        description = "Text tables, xlsx, npy, npz, or HDF5 from ARTIQ, ndscan or Data Vault."
        drop = Upload(
            self.read,
            self._refuse,
            label=label,
            description=description,
            look="drop",
            limit_bytes=visit.limits.upload_bytes,
            sizing_mode="stretch_width",
        )
        self._options = stack(
            grid(*self._pickers.values(), columns="1fr 1fr", narrow="1fr 1fr"), self._decimal, *more, visible=False
        )
        self._notes = Markup(name=f"{kind} notes")
        self._view = stack(drop, self._notes, self._options, gap=4)

    def __panel__(self) -> Any:
        return self._view

    def _refuse(self, message: str) -> None:
        self._notes.html = notice(message, "error")

    def read(self, name: str, content: bytes) -> None:
        if self._reading:
            self._refuse("Another file is still being read. Try again in a moment.")
            return
        self._reading, self._notes.html, decimal = True, notice(f"Reading {name}…", "info"), self._decimal.value or None
        off_loop(
            self._visit,
            _FILES,
            lambda: read_table(content, name=name, decimal=decimal),
            lambda table: self._take(name, content, table),
        )

    def _take(self, name: str, content: bytes, table: Table | InputError) -> None:
        self._reading = False
        if isinstance(table, InputError):
            self._refuse(f"'{name}' was not read. {table}")
            return
        self._file, self._table, self._quiet = (name, content), table, True
        names = {column.name: column.name for column in table.columns if not column.is_text}
        for key, guess in zip(("x", "y", "error"), guess_columns(table, kind=self._kind), strict=True):
            self._pickers[key].offer(_AUTO | names | ({"none": "none"} if key == "error" else {}), guess or "")
        self._pickers["unit"].value, self._options.visible, self._quiet = "", True, False
        self.convert()

    def convert(self) -> None:
        if self._table is None or self._quiet:
            return
        try:
            data = self._convert(self._table, **{key: picker.value or None for key, picker in self._pickers.items()})
            self._notes.html = notice(f"{data.name}: {len(getattr(data, data.columns[0]))} points", "info") + notices(
                data.warnings
            )
            self._on_data(data)
        except InputError as error:
            self._refuse(f"{self._table.name}: {error}")
            self._on_data(None)
