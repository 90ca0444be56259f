"""The few SVG elements that the drawings share. They take the page's text colour."""

import html


def text(x: float, y: float, words: str, anchor: str = "middle", size: float = 10) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" font-size="{size}">{html.escape(words)}</text>'


def line(x1: float, y1: float, x2: float, y2: float, color: str, width: float, more: str = "") -> str:
    return f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{color}" stroke-width="{width:.2g}" {more}/>'


def arrowhead(x: float, y: float, degrees: float, color: str, size: float = 1.0) -> str:
    """With its tip at (x, y). At 0° it points right, and at 90° down."""
    place = f"translate({x:.1f} {y:.1f}) rotate({degrees:.0f}) scale({size:.2g})"
    return f'<path d="M0 0L-7 3.2V-3.2Z" fill="{color}" transform="{place}"/>'


def explained(content: str, words: str) -> str:
    """With a line of text that shows on hover."""
    return f"<g><title>{html.escape(words)}</title>{content}</g>"
