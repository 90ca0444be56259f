"""A file drop with the pickers that say how to read its table."""

import contextlib
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import panel as pn

from coolcore.base.errors import InputError
from coolcore.lab.scans import Table, read_table
from coolcore.lab.scans.axes import FurtherAxis
from coolcore.lab.scans.choice import ALL, Selection, select
from coolcore.lab.scans.points import points_of
from coolcore_dashboard.compute.live import off_loop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.views.widgets.buttons import Upload
from coolcore_dashboard.views.widgets.inputs import Choice
from coolcore_dashboard.views.widgets.layout import grid, stack
from coolcore_dashboard.views.widgets.markup import Markup, notice, notices
from coolcore_dashboard.views.widgets.preview import ROLES, preview

# A large file takes seconds, which must not come out of the sliders' threads.
_FILES = ThreadPoolExecutor(1, thread_name_prefix="files")
_AUTO = {"": "automatic"}
_MOST_AXES = 3
_MOST_VALUES = 200


class Importer(pn.viewable.Viewer):
    """``convert(table, **choices)`` makes the data, and ``on_data`` gets them, or None if it refuses.

    The pickers show what is used, guessed or not. ``choices`` holds only what the user chose, as keywords of
    ``read_scan``. ``preview`` shows the table, and is for the tab to place.
    """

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
        self._visit, self.kind, self._convert, self._on_data = visit, kind, convert, on_data
        self._reading, self._quiet = False, False
        self.files: dict[str, bytes] = {}
        self._table: Table | None = None
        self._found = Selection(None, [])
        self._axes: list[FurtherAxis] = []
        self.choices: dict[str, Any] = {}
        self.recorder: Callable[[], object] = lambda: None
        """Called whenever the files or the choices change, so that a workspace can keep them."""
        self.preview = Markup(name=f"{kind} preview", on_pick=self._pick_column, visible=False)
        self._pickers = {
            "block": Choice(label="block", description="The table, sheet or scan, in a file that has several."),
            "x": Choice(label="x", description="The column of what was stepped."),
            "y": Choice(label="y", description="The column of what was measured."),
            "error": Choice(label="error", description="The column of standard errors, if there is one."),
            "unit": Choice(
                _AUTO | dict(zip(units, units, strict=True)),
                label="unit",
                description="Use this in place of the header's unit.",
            ),
        }
        for key, picker in self._pickers.items():
            picker.on_change(functools.partial(self._choose, key))
        self._axis_pickers = [
            Choice(label="axis", description="The value to read of this further axis.", visible=False).on_change(
                functools.partial(self._choose_value, index)
            )
            for index in range(_MOST_AXES)
        ]
        self._decimal = Choice(
            _AUTO | {".": "point", ",": "comma"},
            label="decimal mark",
            description="For a file in which 1,234 could mean either.",
        )
        self._decimal.on_change(lambda _: None if self._quiet else self._read_files(self.files, self.choices))
        drop = Upload(
            self.read,
            self._refuse,
            on_files=lambda files: self._read_files(files, {}),
            label=label,
            description="Text, workbooks, NumPy, MATLAB, or HDF5 from ARTIQ, ndscan or Data Vault. "
            "Drop separate .npy files, or a Data Vault's .csv and .ini, together.",
            look="drop",
            limit_bytes=visit.limits.upload_bytes,
            sizing_mode="stretch_width",
        )
        block, *columns = self._pickers.values()
        pickers = grid(*columns, columns="1fr 1fr", narrow="1fr 1fr")
        self._options = stack(block, pickers, *self._axis_pickers, self._decimal, *more, visible=False)
        self._notes = Markup(name=f"{kind} notes")
        self._view = stack(drop, self._notes, self._options, gap=4)

    def __panel__(self) -> Any:
        return self._view

    def _refuse(self, message: str) -> None:
        self._notes.html = notice(message, "error")

    def read(self, name: str, content: bytes) -> None:
        self._read_files({name: content}, {})

    def _read_files(self, files: dict[str, bytes], choices: dict[str, Any]) -> None:
        if self._reading:
            self._refuse("Another file is still being read. Try again in a moment.")
            return
        name, decimal = ", ".join(files), self._decimal.value or None
        self._reading, self._notes.html = True, notice(f"Reading {name}…", "info")

        def take(table: Table | InputError) -> None:
            self._reading = False
            self._take(files, table, choices)

        off_loop(self._visit, _FILES, lambda: read_table(files, name=name, decimal=decimal), take)

    def _take(self, files: dict[str, bytes], table: Table | InputError, choices: dict[str, Any]) -> None:
        if isinstance(table, InputError):
            self._refuse(f"'{', '.join(files)}' was not read. {table}")
            return
        self.files, self._table, self.choices, self._axes = files, table, choices, []
        self.convert()

    @property
    def reading(self) -> dict[str, Any]:
        """The choices, with the decimal mark."""
        return self.choices | ({"decimal": self._decimal.value} if self._decimal.value else {})

    def reopen(self, files: dict[str, bytes], reading: dict[str, Any], then: Callable[[Any], object]) -> None:
        """Read saved files as they were read before. ``then`` gets the function that shows them."""
        decimal = reading.get("decimal")

        def take(table: Table | InputError) -> None:
            self._quiet = True
            self._decimal.value, self._quiet = decimal or "", False
            self._take(files, table, {key: reading[key] for key in (*self._pickers, "where") if key in reading})

        read = functools.partial(read_table, files, name=", ".join(files), decimal=decimal)
        off_loop(self._visit, _FILES, read, lambda table: then(functools.partial(take, table)))

    def _choose(self, key: str, value: Any) -> None:
        if self._quiet:
            return
        # Another block has other columns. A column that takes a new role gives up its old one.
        kept = {} if key == "block" else {k: old for k, old in self.choices.items() if k != key and old != value}
        self.choices = kept | ({key: value} if value else {})
        if key in ("block", "x"):
            self._axes = []
            self.choices.pop("where", None)
        self.convert()

    def _choose_value(self, index: int, value: str) -> None:
        if index < len(self._axes):
            self._choose("where", self.choices.get("where", {}) | {self._axes[index].name: value})

    def _pick_column(self, pick: str) -> None:
        for number, column in enumerate(self._found.columns):
            for role in (role for role in ROLES if pick == f"{role} {number}"):
                self._choose(role, "none" if role == "error" and column is self._found.error else column.name)

    def _show_choice(self, table: Table) -> None:
        given = {key: self.choices.get(key) for key in ("block", *ROLES)}
        found, kept = Selection(None, list(table.columns)), None
        with contextlib.suppress(InputError):  # convert shows the message
            found = select(table, self.kind, **given)
            points = points_of(table, self.kind, where=self.choices.get("where"), **given)
            kept, self._axes = points.kept, points.axes
        self._found, self._quiet = found, True
        names = {c.name: c.name.removeprefix(f"{found.block}: ") for c in found.columns if not c.is_text}
        for role in ROLES:
            used = getattr(found, role)
            options = _AUTO | names | ({"none": "none"} if role == "error" else {})
            self._pickers[role].offer(options, used.name if used else "none" if given[role] == "none" else "")
        blocks = list(table.blocks)
        self._pickers["block"].offer(_AUTO | {name: name for name in (*blocks, ALL) if name}, found.block or "")
        self._pickers["block"].visible, self._pickers["unit"].value = len(blocks) > 1, self.choices.get("unit", "")
        for index, picker in enumerate(self._axis_pickers):
            picker.visible = index < len(self._axes)
            for axis in self._axes[index : index + 1]:
                picker.label = axis.name.removeprefix(f"{found.block}: ")
                picker.offer([*axis.values[:_MOST_VALUES], axis.chosen, ALL], axis.chosen)
        self.preview.param.update(html=preview(found, kept), visible=True)
        self._options.visible, self._quiet = True, False

    def convert(self) -> None:
        if self._table is None:
            return
        self.recorder()
        self._show_choice(self._table)
        try:
            data = self._convert(self._table, **self.choices)
            size = len(getattr(data, data.columns[0]))
            self._notes.html = notice(f"{data.name}: {size} points", "info") + notices(data.warnings)
            self._on_data(data)
        except InputError as error:
            self._refuse(f"{self._table.name}: {error}")
            self._on_data(None)
