"""The saved work: setups by name, scans, fits, long results and watched folders."""

import datetime
from html import escape

import param

from coolcore.base.errors import InputError
from coolcore_dashboard.compute.live import off_loop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.widgets.buttons import Action
from coolcore_dashboard.views.widgets.inputs import TextBox
from coolcore_dashboard.views.widgets.layout import row, stack
from coolcore_dashboard.views.widgets.markup import Markup, Raw, notice, table, tag, wrapping
from coolcore_dashboard.workspace.store import Item

_KINDS = {"setup": "Setup", "scan": "Scan", "fit": "Fit", "result": "Result", "series": "Watched folder"}
_PAGE_ROWS = 50
_NAME_LENGTH = 100
_EMPTY = "Nothing is saved yet. Scans, fits and long results are saved by themselves, and a setup when you name it."


def _button(action: str, item: Item, text: str) -> str:
    return f'<button class="small" data-pick="{action} {item.id}">{text}</button>'


class WorkspaceTab(Tab):
    shows_readout = False

    kind = param.Selector(
        objects={"everything": "all", **{f"{label.lower()}s": kind for kind, label in _KINDS.items()}},
        label="List",
        doc="Which kind of saved work is listed.",
    )
    search = param.String(label="Containing", doc="List only what has this text in its name or its setup.")

    def __init__(self, visit: Visit) -> None:
        super().__init__(visit)
        self._keeper, self._workspace = visit.keeper, visit.keeper.workspace
        self._items: dict[int, Item] = {}
        self._rows, self._to_delete = _PAGE_ROWS, 0
        self._name = TextBox(label="Setup name", description="What to call the setup that the sliders hold.", width=320)
        self._list = Markup(notice("Reading the workspace…", "info"), self._pick, name="workspace")
        save = Action("Save in the workspace", self._save, "Keep the present setup under this name.", look="primary")
        self.view = stack(
            row(self._name, save),
            row(self.choice("kind", width=200), TextBox.from_param(self.param.search, width=280)),
            self._list,
            Markup(tag("p", f"Kept in {self._workspace.store.path}", "soft")),
            gap=10,
        )
        self.param.watch(lambda *_: self._show(), ["kind", "search"])
        self._workspace.listen(visit, self._read)
        self.state.param.watch(lambda _: self._read(), "tab")
        self._read()

    def _read(self) -> None:
        def take(items: list[Item] | InputError) -> None:
            if isinstance(items, InputError):
                self._list.html = notice(str(items), "error")
            else:
                self._items = {item.id: item for item in items}
                self._show()

        if self.state.tab == "Workspace":
            off_loop(self.visit, self._workspace.thread, self._workspace.store.items, take)

    def _actions(self, item: Item) -> Raw:
        if item.id == self._to_delete:
            parts = [_button("confirm", item, "Delete for good"), _button("keep", item, "Keep it")]
        else:
            export = f'<a class="small" href="export/{item.id}" download>Export</a>'
            parts = [_button("open", item, "Reopen"), export, _button("delete", item, "Delete")]
        return Raw(f'<span class="actions" role="group" aria-label="{escape(item.name)}">{"".join(parts)}</span>')

    def _show(self) -> None:
        found = [
            item
            for item in self._items.values()
            if self.kind in ("all", item.kind) and self.search.casefold() in f"{item.name} {item.about}".casefold()
        ]
        rows = [
            (
                tag("span", _KINDS.get(item.kind, item.kind), "whole"),
                wrapping(item.name),
                wrapping(item.about),
                tag("span", f"{datetime.datetime.fromtimestamp(item.saved):%Y-%m-%d %H:%M}", "whole"),
                self._actions(item),
            )
            for item in found[: self._rows]
        ]
        left = len(found) - len(rows)
        more = f'<p></p><button data-pick="more 0">List more ({left} left)</button>' * bool(left)
        nothing = notice("Nothing that is saved matches." if self._items else _EMPTY, "info")
        self._list.html = table(("Kind", "Name", "Setup", "Saved", ""), rows) + more if rows else nothing

    def _save(self) -> None:
        name = " ".join(self._name.value.split())
        if 0 < len(name) <= _NAME_LENGTH and name.isprintable():
            self._keeper.save_setup(name)
        else:
            self.state.refuse(f"Give the setup a name first, of {_NAME_LENGTH} characters at most.")

    def _pick(self, picked: str) -> None:
        action, _, number = picked.partition(" ")
        item = self._items.get(int(number)) if number.isdecimal() else None
        confirmed = item and action == "confirm" and item.id == self._to_delete
        self._to_delete = item.id if item and action == "delete" else 0
        self._rows += _PAGE_ROWS * (action == "more")
        if item and confirmed:
            self._workspace.write(self.visit, f"'{item.name}' was not deleted.", lambda: self._workspace.delete(item))
        elif item and action == "open" and item.kind == "series":
            self._keeper.go_to("Watch").reopen(item)
        elif item and action == "open":
            self._keeper.reopen(item)
        self._show()
