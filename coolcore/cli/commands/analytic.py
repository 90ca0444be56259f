import coolcore
from coolcore.cli.options import Json, Occupancies, Overrides, SetupSource, numbers, setup_from
from coolcore.cli.output import show


def analytic(setup: SetupSource, n: Occupancies = None, overrides: Overrides = None, as_json: Json = False) -> None:
    """The paper's closed forms, beside the exact dn/dt."""
    show(coolcore.analytic(setup_from(setup, overrides), numbers("--n", n)), as_json)
