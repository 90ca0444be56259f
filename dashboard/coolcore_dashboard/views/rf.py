"""The sidebar's summary of the rf drive: the Mathieu q, and each beam's modulation index."""

from coolcore.base.errors import InputError
from coolcore.lab.beam_table import excess_modulation_index
from coolcore.model.trap.rf import mathieu_parameters
from coolcore.plots.style import number
from coolcore.setups.schema import Setup
from coolcore.setups.species import ion_mass_u
from coolcore_dashboard.views.widgets.markup import tag


def rf_summary(setup: Setup) -> str:
    """Empty with no rf drive, or with one that cannot give the trap's frequencies."""
    crystal = setup.crystal
    if not (crystal and crystal.rf_mhz):
        return ""
    try:
        trap_ion_q = float(mathieu_parameters(crystal, crystal.rf_mhz)[1][0])
    except InputError:
        return ""
    q = trap_ion_q * ion_mass_u(crystal.trap_ion) / ion_mass_u(setup.atom.species)
    indices = (f"{number(round(excess_modulation_index(setup, beam) or 0, 3))} on {beam.name}" for beam in setup.beams)
    return tag(
        "div", f"q = {number(q)} for {setup.atom.species}. Modulation index {', '.join(indices)}.", "notice info"
    )
