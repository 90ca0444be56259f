from pathlib import Path
from typing import Annotated

import typer

from coolcore.cli import options
from coolcore.cli.output import progress_bar


def figures(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder to write to. It is created if needed.")],
    only: Annotated[str | None, typer.Option(metavar="LIST", help="Which of Figs. 2,4,5,6,7. [default: all]")] = None,
) -> None:
    """The paper's computed figures, with their data."""
    from coolcore.plots.paper import write_figures

    with progress_bar() as progress:
        written = write_figures(folder, options.numbers("--only", only), progress=progress)
    print("\n".join(map(str, written)))
