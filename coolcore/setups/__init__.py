"""The frozen, hashable Setup: its schema, files, parameter paths and presets."""
