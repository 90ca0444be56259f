"""Arrows in three dimensions, which the browser draws and turns by itself."""

import param

from coolcore_dashboard.views.widgets.base import Labelled


class Scene(Labelled):
    """Each of the ``arrows`` has a ``label``, a ``color``, a unit ``vector`` and a ``role``.

    A "beam" comes in to the centre, and its ``ellipse`` holds the two half axes of its polarisation. Others go out.
    """

    kind = param.String("scene")
    arrows = param.List()
    ions = param.Integer(1, doc="How many dots to draw along z.")
