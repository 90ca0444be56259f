import coolcore
from coolcore.cli.options import Json, Occupancies, Overrides, Source, numbers, setup_from
from coolcore.cli.output import show


def rate(setup: Source, n: Occupancies = None, overrides: Overrides = None, as_json: Json = False) -> None:
    """The cooling rate W(n), and the capture range."""
    show(coolcore.cooling_rate(setup_from(setup, overrides), numbers("--n", n)), as_json)
