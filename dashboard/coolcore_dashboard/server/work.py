"""Whether a server keeps a workspace and watches a folder, from the launcher's options."""

import os
import sys
from pathlib import Path

from coolcore.base.errors import InputError
from coolcore.setups.schema import Setup
from coolcore_dashboard.workspace.saving import Workspace
from coolcore_dashboard.workspace.store import WorkspaceFile, location

_SHARED = "Others can reach a server with --classroom, --host or a network --address, so it {}. Leave out {}."


def _watched(folder: Path, workspace: Path) -> Path:
    folder = Path(os.path.abspath(folder.expanduser()))  # noqa: PTH100 (resolve would rename a mapped drive)
    try:
        os.scandir(folder).close()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot watch '{folder}': {getattr(error, 'strerror', None) or error}.") from None
    if workspace.resolve().is_relative_to(folder.resolve()):
        raise InputError(
            f"The workspace '{workspace}' is inside the watched folder, which is only ever read. "
            "Watch a narrower folder, or choose another --workspace."
        )
    return folder


def open_workspace(
    setup: Setup, *, shared: bool, keep: bool, place: Path | None, watch: Path | None
) -> Workspace | None:
    """None if nothing is to be stored. An InputError names options that cannot be honoured."""
    for given, option, rule in ((watch, "--watch", "watches no folder"), (place, "--workspace", "stores nothing")):
        if given and shared:
            raise InputError(_SHARED.format(rule, option))
        if given and not keep:
            raise InputError(f"{option} needs the workspace, so it cannot go with --no-workspace.")
    if shared or not keep:
        return None
    path = location(place)
    folder = watch and _watched(watch, path)
    try:
        workspace = Workspace(WorkspaceFile(path))
    except InputError as error:
        if place or watch:
            raise
        print(f"Warning: nothing will be saved. {error}", file=sys.stderr)  # the plots need no disk
        return None
    if folder:
        workspace.watch(folder, setup)
    return workspace
