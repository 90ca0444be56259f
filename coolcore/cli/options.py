"""The arguments that commands share, and how their text is read."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from coolcore.base.errors import InputError, checked_count, checked_number, quoted

if TYPE_CHECKING:
    from coolcore.setups.schema import Setup

LIST = "1,10,100 or START:STOP:COUNT"

SetupSource = Annotated[str, typer.Argument(metavar="SETUP", help="A setup file, or the name of a preset.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value, as in 493.detuning_mhz=25. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Occupancies = Annotated[str | None, typer.Option("--n", metavar="LIST", help=f"Mean phonon numbers: {LIST}.")]
Start = Annotated[float, typer.Option("--n0", help="The phonon number at the start.")]
Target = Annotated[float, typer.Option("--target", help="The phonon number that counts as recooled.")]
BeamName = Annotated[str | None, typer.Option("--beam", metavar="NAME", help="The scanned beam. [default: the first]")]
Seed = Annotated[int, typer.Option("--seed", help="The same seed gives the same result.")]
Threads = Annotated[int | None, typer.Option("--threads", help="The number of threads. [default: one for each core]")]
RelativeError = Annotated[
    float, typer.Option("--relative-error", help="Sample until the relative standard error is this small.")
]
MaxMinutes = Annotated[float, typer.Option("--max-minutes", help="Refuse work that is estimated to take longer.")]


def pairs(option: str, texts: list[str] | None, key: str = "PATH") -> dict[str, str]:
    """PATH=VALUE arguments."""
    found = {}
    for text in texts or ():
        path, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes {key}=VALUE, and {quoted(text)} has no '='.")
        found[path.strip()] = value.strip()
    return found


def setup_from(source: str, overrides: list[str] | None) -> "Setup":
    from coolcore import load_setup, with_values

    setup = load_setup(source)
    return with_values(setup, pairs("--set", overrides)) if overrides else setup


def numbers(option: str, text: str | None) -> list[float] | None:
    """The numbers of a LIST option, given as 1,10,100 or as START:STOP:COUNT."""
    if text is None:
        return None
    from coolcore.base.arrays import MAX_POINTS

    try:
        if ":" not in text:
            return [float(item) for item in text.split(",")]
        first, last, count = text.split(":")
        start, stop, steps = float(first), float(last), int(count)
    except ValueError:
        raise InputError(f"{option} takes {LIST}, not {quoted(text)}.") from None
    start, stop = (checked_number(option, end, -1e300, 1e300) for end in (start, stop))
    steps = checked_count(f"The COUNT of {option}", steps, 1, MAX_POINTS)
    return [start + (stop - start) * index / (steps - 1) for index in range(steps - 1)] + [stop if steps > 1 else start]


def _column(flag: str, what: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=f"The column of {what}: a name, a number from 1, or an .npy file.")


XColumn = Annotated[str | None, _column("--x", "what was stepped")]
YColumn = Annotated[str | None, _column("--y", "what was measured")]
ErrorColumn = Annotated[str | None, _column("--error", "standard errors ('none' for no such column)")]
BlockOption = Annotated[
    str | None,
    typer.Option(
        "--block",
        metavar="NAME",
        help="The table, sheet or scan of a file with several: a name, a number from 1, or 'all'.",
    ),
]
WhereOption = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Keep one value of a further axis, or 'all'. Repeatable."),
]
Unit = Annotated[str | None, typer.Option("--unit", help="The unit of the x column, in place of its header's.")]
Decimal = Annotated[
    str | None, typer.Option("--decimal", metavar="MARK", help="The decimal mark, where it is unclear.")
]
