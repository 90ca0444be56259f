"""The entry point that installed copies of the ``coolcore-dashboard`` script name."""

from coolcore_dashboard.server.launcher import main

__all__ = ["main"]
