"""The coolcore dashboard: a Panel app over the coolcore library."""
