"""One user's saved work, and the watched folder. ``docs/at-the-experiment.md`` gives the rules and the format."""
