"""The quick ways of building a page give what Bokeh's own ways give."""

import re

import numpy as np
import pytest
from bokeh.core.json_encoder import serialize_json
from bokeh.document import Document
from bokeh.model import Model

from coolcore.plots import live
from coolcore.plots.tuning import MAP
from coolcore_dashboard.compute.limits import ALONE
from coolcore_dashboard.compute.visit import Visit
from coolcore_dashboard.server.app import state_from_query
from coolcore_dashboard.server.shortcuts import ORIGINALS
from coolcore_dashboard.views.tabs import tab_class
from coolcore_dashboard.views.tabs.cooling import MAIN_CHARTS


def as_sent(make):
    """With models and widgets numbered in the order in which they appear."""
    document, numbers = Document(), {}
    document.add_root(make(document))
    text = serialize_json(document.to_json(deferred=False)["roots"], pretty=True)
    text = re.sub(r'"p\d+"|"[A-Za-z_]+\d{5,}"', lambda found: str(numbers.setdefault(found[0], len(numbers))), text)
    return text.splitlines()


@pytest.mark.parametrize("tab", ["Cooling", "Setup"])
def test_a_tab_is_sent_the_same_with_and_without_the_shortcuts(tab, monkeypatch):
    def make(document):
        view = tab_class(tab)(Visit(state_from_query({}), ALONE, None)).view
        root = view.get_root(document)
        for _ in range(2):  # a copied plot leaves its default models, and theirs, to the browser until they are read
            for model in root.references():
                model.properties_with_values()
        return root

    quick = as_sent(make)
    for (owner, name), method in ORIGINALS.items():
        monkeypatch.setattr(owner, name, method)
    assert as_sent(make) == quick


def in_full(value):
    if isinstance(value, Model):
        return type(value).__view_model__.replace("Figure", "Plot"), in_full(value.properties_with_values())
    if isinstance(value, dict):
        return {key: in_full(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return list(map(in_full, value))
    return in_full(vars(value)) if hasattr(value, "transform") else value


@pytest.mark.parametrize("chart", [*MAIN_CHARTS, MAP], ids=lambda chart: chart.name)
def test_a_copied_plot_has_every_property_of_the_rendered_one_and_none_of_its_models(chart):
    rendered = live._rendered(chart)
    copy = live._copy(rendered, {})
    assert in_full(copy) == in_full(rendered)
    assert not copy.references() & rendered.references()
