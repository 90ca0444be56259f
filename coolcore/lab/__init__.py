"""Work at the laser table: scan readers, fits, the optimiser and sweeps."""
