"""One page's link to the workspace: it saves each scan and finished calculation, and brings them back."""

import contextlib
import functools
import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from coolcore.base.errors import InputError
from coolcore.lab.scans.sources import files_of
from coolcore.lab.series.refitting import FitChoices
from coolcore.setups.files import setup_to_toml
from coolcore.setups.paths import tunable_values
from coolcore.setups.schema import Setup
from coolcore_dashboard.compute.live import log, off_loop
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.state.inputs import Inputs
from coolcore_dashboard.state.session import TABS
from coolcore_dashboard.views.tabs import tab_class
from coolcore_dashboard.views.tabs.base import Tab
from coolcore_dashboard.views.widgets.importer import Importer
from coolcore_dashboard.views.widgets.runner import Runner
from coolcore_dashboard.workspace.documents import fingerprint, pack, unpack
from coolcore_dashboard.workspace.saving import Workspace, bundle, result_json, unbundle
from coolcore_dashboard.workspace.store import Item


@dataclass(frozen=True, eq=False)
class _SettingsWith:
    """Equal to whatever settings have this fingerprint."""

    fingerprint: str

    def __eq__(self, settings: object) -> bool:
        return fingerprint(settings) == self.fingerprint


@dataclass(frozen=True)
class Opened:
    """An item, read from the workspace or from the watched folder."""

    part: str
    """The label of the calculation, or the kind of the file drop, that it belongs to."""
    document: dict[str, Any]
    files: dict[str, bytes]


def _family(setup: Setup) -> str:
    """The same for all setups that the sliders can turn into each other."""
    return fingerprint([setup.title, setup.atom.species, sorted(tunable_values(setup))])[:16]


def _parameters(tab: Tab) -> dict[str, Any]:
    return {name: getattr(tab, name) for name in tab.param if name != "name"}


def _reading(importer: Importer) -> dict[str, Any]:
    return {"files": list(importer.files), "choices": importer.reading}


def _set_controls(tab: Tab, values: dict[str, Any]) -> None:
    tab.param.update({name: value for name, value in values.items() if name in tab.param})
    for name, widget in tab.other_controls().items():
        widget.value = values.get(name, widget.value)


class Keeper:
    """An item's ``place`` is ``tab/part/family``. A tab opens with the newest item of each part, for its setup."""

    def __init__(self, visit: Visit, workspace: Workspace) -> None:
        self.visit, self.state, self.workspace = visit, visit.state, workspace
        self._tabs: dict[str, Tab] = {}
        self._restoring = self._reopening = False

    def attend(self, name: str, tab: Tab) -> None:
        """Take on a tab that has just been built."""
        self._tabs[name] = tab
        for runner in tab.runners:
            runner.recorder = functools.partial(self._record, name, runner)
        for importer in tab.importers:
            importer.recorder = functools.partial(self._save_scan, name, importer)
        if (tab.runners or tab.importers) and not self._reopening:
            newest = functools.partial(self._newest, name, self.state.inputs)
            self._read(
                newest, lambda found: self._restore(tab, found, unless_in_use=True), "Saved work was not opened."
            )

    def _read(self, work: Callable[[], Any], done: Callable[[Any], object], failure: str) -> None:
        def take(outcome: Any) -> None:
            if isinstance(outcome, InputError):
                self.state.refuse(f"{failure} {outcome}")
            else:
                done(outcome)

        off_loop(self.visit, self.workspace.thread, work, take)

    def _place(self, tab: str, part: str) -> str:
        return f"{tab}/{part}/{_family(self.state.setup)}"

    def _save_scan(self, name: str, importer: Importer) -> None:
        if self._restoring:
            return
        tab, files = self._tabs[name], importer.files
        document = _reading(importer) | {"controls": _parameters(tab) if importer is tab.importers[0] else {}}
        title, place, about = ", ".join(files), self._place(name, importer.kind), self.state.title

        def save() -> None:
            content = bundle(files)
            key = fingerprint([importer.kind, title, hashlib.sha256(content).hexdigest()])
            self.workspace.store.save("scan", key, title, pack(document), about=about, place=place, file=content)

        self.workspace.write(self.visit, f"'{title}' was not saved in the workspace.", save, topic=id(files))

    def _record(self, name: str, runner: Runner, settings: object) -> Callable[[Any], None]:
        """Note what a calculation starts from, and give the function that saves its result."""
        tab, inputs, place, about = (
            self._tabs[name],
            self.state.inputs,
            self._place(name, runner.label),
            self.state.title,
        )
        files = tab.importers[0].files if tab.importers else {}
        controls = _parameters(tab) | {key: widget.value for key, widget in tab.other_controls().items()}
        document = {"controls": controls, **(_reading(tab.importers[0]) if files else {})}
        kind, title = ("fit", f"Fit to {', '.join(files)}") if files else ("result", f"{name} tab, {runner.label}")
        choices = tab.fit_choices()

        def save(result: Any) -> None:
            content = bundle(files) if files else None
            key = fingerprint([place, inputs, document, hashlib.sha256(content or b"").hexdigest()])
            packed = pack(document | {"inputs": inputs, "settings": fingerprint(settings), "result": result})
            export = result_json(title, inputs.setup, controls | document.get("choices", {}), result)
            self.workspace.store.save(kind, key, title, packed, about=about, place=place, file=content, export=export)

        def finish(result: Any) -> None:
            self.workspace.write(self.visit, f"'{title}' was not saved in the workspace.", lambda: save(result))
            if choices and self.workspace.follower:
                self.workspace.follower.choose(choices)
                self.state.note = "New scans in the watched folder will be read and fitted as this one was."

        return finish

    def save_setup(self, name: str) -> None:
        inputs, about = self.state.inputs, self.state.title

        def save() -> None:
            export = setup_to_toml(inputs.setup).encode()
            document = pack({"inputs": inputs})
            self.workspace.store.save("setup", name, name, document, about=about, export=export, replace=False)
            self.visit.later(lambda: self.state.param.update(message="", note=f"The setup is saved as '{name}'."))

        self.workspace.write(self.visit, "The setup was not saved.", save)

    def _open(self, item: Item) -> Opened:
        document, content = unpack(self.workspace.store.document(item.id)), self.workspace.store.file(item.id)
        files = {} if content is None else unbundle(document["files"], content)
        return Opened(item.place.partition("/")[2].rpartition("/")[0], document, files)

    def _newest(self, tab: str, inputs: Inputs) -> list[Opened]:
        """The newest item of each part of a tab, oldest first."""
        ends, found = (f"{tab}/", f"/{_family(inputs.setup)}"), []
        items = (item for item in reversed(self.workspace.store.items()) if item.place.startswith(ends[0]))
        newest = {item.place: item for item in items if item.place.endswith(ends[1])}
        for item in sorted(newest.values(), key=lambda item: item.saved):
            with contextlib.suppress(InputError):  # Reopen says why, if it is asked for
                found.append(self._open(item))
        # The opening page shows nothing outdated.
        return [each for each in found if tab != TABS[0] or each.document["inputs"] == inputs]

    def reopen(self, item: Item) -> None:
        """Go to a setup, a scan or a result, with all that it was made from."""
        name = item.place.partition("/")[0]

        def show(opened: Opened) -> None:
            inputs = opened.document.get("inputs")
            if inputs:
                settings = {key: value for key, value in vars(inputs).items() if key != "setup"}
                self.state.load(inputs.setup, origin=f"'{item.name}' in the workspace", solvable=False, **settings)
            if name:
                self.show(name, opened)
            else:
                self.state.note = f"The sliders now hold '{item.name}'."

        def read() -> Opened:
            if name:
                tab_class(name)  # a result can be built only once its class is loaded
            return self._open(item)

        self._read(read, show, f"'{item.name}' was not opened.")

    def open_file(self, path: Path, choices: FitChoices) -> None:
        """Put a file of the watched folder into the Fit tab, as the watcher would read and fit it."""
        controls = {"scale": 1.0, "offset_mhz": 0.0, **choices.reading}
        if choices.vary is not None:
            controls |= {"vary": list(choices.vary), "temperature_mk": choices.temperature_mk}

        def show(files: dict[str, bytes]) -> None:
            settings: dict[str, Any] = {"n0": choices.n0, "beam": choices.setup.beam_index(choices.beam)}
            self.state.load(choices.setup, origin="the watched folder's setup", solvable=False, **settings)
            self.show("Fit", Opened("scan", {"controls": controls, "choices": dict(choices.reading)}, files))

        self._read(lambda: files_of(path), show, "The file was not opened.")

    def show(self, name: str, opened: Opened) -> None:
        self._restore(self.go_to(name), [opened])

    def go_to(self, name: str) -> Tab:
        """Open a tab, without bringing its newest items back."""
        self._reopening = True
        try:
            self.state.tab = name
        finally:
            self._reopening = False
        return self._tabs[name]

    @contextlib.contextmanager
    def _without_saving(self) -> Iterator[None]:
        self._restoring = True
        try:
            yield
        except (InputError, LookupError, ValueError, TypeError, AttributeError):
            log.exception("Saved work does not suit its tab")
            self.state.refuse("Saved work could not be shown. The Workspace tab can still export it.")
        finally:
            self._restoring = False

    def _restore(self, tab: Tab, items: Sequence[Opened], *, unless_in_use: bool = False) -> None:
        """One after another, since a file is read off the loop."""
        in_use = any(each.files for each in tab.importers) or any(each.is_busy_or_done for each in tab.runners)
        if not items or (unless_in_use and in_use):
            return
        opened, document = items[0], items[0].document

        def finish(take_file: Callable[[], object] = object) -> None:
            with self._without_saving():
                _set_controls(tab, document["controls"])
                take_file()
                for runner in tab.runners:
                    if runner.label == opened.part and "result" in document:
                        runner.restore(document["result"], document["inputs"], _SettingsWith(document["settings"]))
            self.visit.refresh()
            self._restore(tab, items[1:])

        if opened.files:
            importer = next((each for each in tab.importers if each.kind == opened.part), tab.importers[0])
            importer.reopen(opened.files, document["choices"], finish)
        else:
            finish()
