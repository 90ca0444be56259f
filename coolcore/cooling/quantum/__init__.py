"""The fully quantum model of one mode: the benchmark for the semiclassical and Lamb-Dicke rates."""
