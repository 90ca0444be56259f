"""Fluorescence against a beam's detuning: at rest, warm, and sampled."""
