from typing import Annotated

import typer

import coolcore
from coolcore.cli.options import Json, Occupancies, Overrides, SetupSource, numbers, setup_from
from coolcore.cli.output import show, signs_of_life


@signs_of_life()
def rate(
    setup: SetupSource,
    n: Occupancies = None,
    overrides: Overrides = None,
    as_json: Json = False,
    efficiency: Annotated[float | None, typer.Option(help="The fraction of photons counted, from 0 to 1.")] = None,
    detected: Annotated[
        str | None, typer.Option(metavar="TRANSITION", help="The transition that is counted. [default: the brightest]")
    ] = None,
) -> None:
    """The cooling rate W(n), the capture range, the final temperature and the fluorescence."""
    loaded, points = setup_from(setup, overrides), numbers("--n", n)
    show(coolcore.cooling_rate(loaded, points, efficiency=efficiency, detected=detected), as_json)
