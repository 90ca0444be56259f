"""The Material page that holds everything, with its theme and the widgets' script."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly
from panel_material_ui.base import BASE_TEMPLATE

from coolcore.plots.style import SEMICLASSICAL
from coolcore_dashboard.widgets.base import LOOK, SCRIPT

pn.extension(
    "mathjax",
    notifications=True,
    disconnect_notification="The server has stopped. Start it again and reload: your setup is in the address.",
    respect_explicit_sizing=True,
)

# With a web font, Bokeh measures every label afresh until each of its subsets has loaded.
_THEME = {
    "palette": {"primary": {"main": SEMICLASSICAL}},
    "typography": {"fontSize": 13, "fontFamily": '"Segoe UI", Helvetica, Arial, sans-serif'},
}
_PAGE_STYLE = {"& .MuiToolbar-root": {"minHeight": "46px !important"}}
_MENU_STYLE = {
    "minHeight": 34,
    "& .MuiTab-root": {"minHeight": 34, "minWidth": 0, "padding": "4px 14px", "textTransform": "none", "fontSize": 14},
    "& .MuiTab-root.Mui-selected": {"color": "text.primary", "fontWeight": 700},
    "& .MuiTab-root.Mui-focusVisible": {"outline": "2px solid #56b4e9", "outlineOffset": -2},
}


@functools.cache
def _template() -> Any:
    """The script and style sheet go into the page once, not into each of its fifty widgets."""
    script = f"<script>globalThis.coolcoreWidget = ((LOOK) => {{{SCRIPT}\nreturn render}})({json.dumps(LOOK)})</script>"
    source = "{% extends base %}{% block postamble %}{{ super() }}{{ script }}{% endblock %}"
    return BASE_TEMPLATE.environment.from_string(source, {"base": BASE_TEMPLATE, "script": script})


def tab_menu(names: Sequence[str], active: str) -> Any:
    options = {"variant": "scrollable", "sizing_mode": "stretch_width", "margin": 0, "sx": _MENU_STYLE}
    return pmui.TabMenu(items=list(names), active=names.index(active), name="tabs", **options)


def shell(header: Any, sidebar: Any, main: Any) -> Any:
    page = pmui.Page(
        title="coolcore",
        site_url="",
        header=[header],
        sidebar=[sidebar],
        main=[main],
        sidebar_width=290,
        sidebar_resizable=False,
        busy_indicator=None,
        theme_config=_THEME,
        template=_template(),
        sx=_PAGE_STYLE,
    )
    # It follows a flag that the whole process shares, through which each visitor would slow the rest.
    with edit_readonly(page):
        page.busy = False
    return page
