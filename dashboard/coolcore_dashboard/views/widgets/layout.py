"""Rows, columns and grids that fold up on a narrow screen."""

from typing import Any

import panel as pn

from coolcore_dashboard.views.widgets.base import Lean

CARD_HEIGHT = "clamp(215px, (100vh - 222px) / 2, max(345px, 27vw))"
"""Two rows of plots fill the window under the headline, unless that would make them tall and thin."""


class _Box(Lean):
    def _init_params(self) -> dict[str, Any]:
        return self._changed_params(self._synced_params)


class _Column(_Box, pn.Column):
    def _init_params(self) -> dict[str, Any]:
        sheets = [".scroll-button { display: none; }", *self.stylesheets]  # Panel gives each column one
        return super()._init_params() | {"stylesheets": sheets}


class _Row(_Box, pn.Row):
    pass


def stack(*children: Any, gap: int = 6, styles: dict[str, str] | None = None, **params: Any) -> Any:
    styles = {"gap": f"{gap}px", "min-width": "0", **(styles or {})}
    return _Column(*children, margin=0, sizing_mode="stretch_width", styles=styles, **params)


def row(*children: Any, wrap: bool = True, **params: Any) -> Any:
    styles = {"gap": "4px 8px", "flex-wrap": "wrap", "align-items": "center", "min-width": "0"} if wrap else {}
    return _Row(*children, margin=0, sizing_mode="stretch_width", styles=styles, **params)


def grid(
    *children: Any, columns: str, narrow: str = "minmax(0, 1fr)", below: int = 700, gap: str = "6px 14px", **params: Any
) -> Any:
    """A CSS grid with these ``columns``, and the ``narrow`` ones when the page's main part is under ``below`` px."""
    sheet = (
        f":host {{ display: grid !important; grid-template-columns: {columns}; gap: {gap}; align-items: start; }}"
        f"@container (max-width: {below}px) {{ :host {{ grid-template-columns: {narrow}; }} }}"
    )
    return _Column(
        *children, margin=0, sizing_mode="stretch_width", stylesheets=[sheet], styles={"min-width": "0"}, **params
    )
