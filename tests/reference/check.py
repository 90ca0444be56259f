"""Check a stored W(n) against QuTiP: ``python -m tests.reference.check PRESET N``.

docs/validation.md says where the stored values came from.
"""

import argparse
import json
from pathlib import Path

import coolcore
from tests.support.qutip_model import Ion

TESTS = Path(__file__).parents[1]


def stored_rates_per_ms(preset):
    """W by n."""
    files = [TESTS / "reference" / f"{preset}.rate.json", TESTS / "cases" / f"{preset}.json"]
    tables = [json.loads(file.read_text("utf-8")) for file in files if file.is_file()]
    return {n: rate for table in tables for n, rate in zip(table["n"], table["rate_per_ms"], strict=True)}


def qutip_rate_per_ms(setup, n, settle, periods):
    """W(n) of the selected mode, summed over the coolant ions."""
    modes, ion = coolcore.modes(setup), Ion(setup)
    index = modes.mode.index(setup.mode.name) if setup.mode.name else 0
    return sum(ion.rate_per_ms(eta, modes.frequency_mhz[index], n, settle, periods) for eta in modes.eta[index])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", choices=coolcore.presets(), metavar="PRESET")
    parser.add_argument("n", type=float, metavar="N")
    parser.add_argument("--settle", type=int, default=60, help="mode periods in which the ion reaches its steady state")
    parser.add_argument("--periods", type=int, default=20, help="mode periods to average over; slow beats need more")
    options = parser.parse_args(arguments)
    setup, stored = coolcore.load_setup(options.preset), stored_rates_per_ms(options.preset)
    if setup.crystal and setup.crystal.rf_mhz:
        parser.error("the QuTiP model has no rf drive")
    if options.n not in stored:
        parser.error(f"W of {options.preset} is stored for n in {list(stored)}")
    print(f"stored    {stored[options.n]:.7g} /ms")
    print(f"coolcore  {coolcore.cooling_rate(setup, options.n).rate_per_ms[0]:.7g} /ms", flush=True)
    print(f"QuTiP     {qutip_rate_per_ms(setup, options.n, options.settle, options.periods):.7g} /ms")


if __name__ == "__main__":
    main()
