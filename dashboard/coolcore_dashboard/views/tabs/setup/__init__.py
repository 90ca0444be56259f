"""The Setup tab: every key of the setup file, as a form beside a drawing of the beams."""

from coolcore_dashboard.views.tabs.setup.tab import SetupTab

__all__ = ["SetupTab"]
