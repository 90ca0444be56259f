"""Panel's buttons, menus and text boxes in the page's look, and our own widgets where those fall short."""

from coolcore_dashboard.views.widgets import scene  # noqa: F401 (an open page cannot learn of a new widget)
