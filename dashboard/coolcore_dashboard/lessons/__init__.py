"""Guided explorations: ``lesson.py`` reads them, ``goals.py`` judges them, and the TOML files are the six built in."""
