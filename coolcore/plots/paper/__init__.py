"""The paper's figures as files, drawn by matplotlib with no display."""

import io
from collections.abc import Iterable
from pathlib import Path

import matplotlib

from coolcore.base.errors import InputError
from coolcore.base.progress import Progress, Step, silent
from coolcore.base.tables import csv_text
from coolcore.base.text import write_text
from coolcore.base.time_limit import timed
from coolcore.lab.paper_data import FIGURES
from coolcore.plots.paper.drawings import DRAWINGS, STYLE


def _labelled(progress: Progress, number: int, index: int, count: int) -> Progress:
    return lambda step: progress(Step((index + step.fraction) / count, f"Fig. {number}"))


@timed
def write_figures(folder: Path, numbers: Iterable[float] | None = None, *, progress: Progress = silent) -> list[Path]:
    """Write figN.png and figN.csv for each figure, and stated.csv with the paper's numbers beside ours."""
    asked = list(dict.fromkeys(FIGURES if numbers is None else numbers))
    if unknown := [number for number in asked if number not in FIGURES]:
        raise InputError(f"Fig. {unknown[0]:g} has no computed content. Choose from: {', '.join(map(str, FIGURES))}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot make the folder '{folder}': {getattr(error, 'strerror', None) or error}.") from None

    written, rows = [], []
    for index, number in enumerate(map(int, asked)):
        data = FIGURES[number](_labelled(progress, number, index, len(asked)))
        table, picture, image = folder / f"fig{number}.csv", folder / f"fig{number}.png", io.BytesIO()
        rounded = {name: [_rounded(value) for value in values] for name, values in data.columns.items()}
        write_text(table, csv_text(rounded, data.notes))
        with matplotlib.rc_context(STYLE):
            DRAWINGS[number](data.columns).savefig(image, format="png", dpi=130)
        try:
            picture.write_bytes(image.getvalue())
        except OSError as error:
            raise InputError(f"Cannot write '{picture}': {error.strerror}.") from None
        written += [picture, table]
        rows += [(number, quantity, paper, _rounded(value)) for quantity, paper, value in data.stated]
    columns = dict(zip(("figure", "quantity", "paper", "coolcore"), zip(*rows, strict=True), strict=True))
    write_text(folder / "stated.csv", csv_text(columns))
    return [*written, folder / "stated.csv"]


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")
