from .base.errors import Cancelled as Cancelled
from .base.errors import InputError as InputError
from .cooling.analytic import analytic as analytic
from .cooling.crystal_evolution import cool_crystal as cool_crystal
from .cooling.distribution import evolve_distribution as evolve_distribution
from .cooling.evolution import cool as cool
from .cooling.evolution import recooling_times as recooling_times
from .cooling.modes import cooling_band as cooling_band
from .cooling.modes import modes as modes
from .cooling.moments import moment_rates as moment_rates
from .cooling.multimode import multimode as multimode
from .cooling.rate import capture_range as capture_range
from .cooling.rate import cooling_rate as cooling_rate
from .cooling.sampled_spectrum import sampled_spectrum as sampled_spectrum
from .cooling.spectrum import spectrum as spectrum
from .setups.files import load_setup as load_setup
from .setups.files import presets as presets
from .setups.files import save_setup as save_setup
from .setups.files import setup_from_toml as setup_from_toml
from .setups.files import setup_to_toml as setup_to_toml
from .setups.paths import get_value as get_value
from .setups.paths import with_values as with_values
from .setups.schema import Crystal as Crystal
from .setups.schema import Setup as Setup

__version__: str
