"""The lessons: ``lesson.py`` reads them, ``goals.py`` checks their goals, and the TOML files are the six built in."""
