"""Many scans, fitted one after another to show a drift. ``docs/at-the-experiment.md`` gives the rules."""
