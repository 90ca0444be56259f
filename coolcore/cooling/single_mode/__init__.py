"""The cooling of one mode: Lamb-Dicke rates, W_SC(n), the capture range and n(t)."""
