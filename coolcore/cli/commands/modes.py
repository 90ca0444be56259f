import coolcore
from coolcore.cli.options import Json, Overrides, SetupSource, pairs, setup_from
from coolcore.cli.output import show


def modes(setup: SetupSource, overrides: Overrides = None, as_json: Json = False) -> None:
    """The crystal's shape, its normal modes and their low-energy cooling.

    A file with only a [crystal] table gives the modes alone.
    """
    from coolcore.setups.files import load_data
    from coolcore.setups.paths import assign
    from coolcore.setups.validation import crystal_from_data

    data = load_data(setup)
    if data.keys() - {"format", "title"} != {"crystal"}:
        show(coolcore.modes(setup_from(setup, overrides)), as_json)
        return
    crystal_from_data(data)  # paths can be followed only through a well-formed table
    assign(data, pairs("--set", overrides))
    show(coolcore.modes(crystal_from_data(data)), as_json)
