"""The cooling of one mode: Lamb-Dicke figures, W_SC(n), the capture range and n(t)."""
