"""Quicker versions of the Bokeh and Panel functions in which a server would spend most of its time.

A page has some 270 Bokeh models, each with up to 90 properties, of which about five are set. To make a model, to find
the models that it refers to, and to send it, Bokeh works out and validates the default of every property. These
versions look only at the properties that are set. A test holds the page that they give equal to Bokeh's own.
"""

import base64
import functools
import gc
import gzip
from collections.abc import Callable
from typing import Any

import bokeh.model.util
import panel.io.document
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueContainer
from bokeh.core.serialization import Serializer
from bokeh.settings import settings

_bokeh_query = HasProps.query_properties_with_values
_bokeh_encode_bytes = Serializer._encode_bytes
_bokeh_default = PropertyDescriptor._get_default
_visit = bokeh.model.util.visit_value_and_its_immediate_references
_made_for_each_model: dict[type, list[Any]] = {}
_constant_defaults: dict[tuple[type, str], Any] = {}


def _is_empty(value: Any) -> bool:
    return isinstance(value, PropertyValueContainer) and not value


def _init(model: Any, **properties: Any) -> None:
    """A default that is a model is made now, as in Bokeh. An empty list or dictionary waits until it is read."""
    super(HasProps, model).__init__()
    vars(model).update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
    kind = type(model)
    if kind not in _made_for_each_model:
        made = (each for each in kind.descriptors() if each.has_unstable_default(model))
        _made_for_each_model[kind] = [each for each in made if not _is_empty(each.class_default(kind))]
    for name, value in properties.items():
        if value is not Undefined and value is not Intrinsic:
            setattr(model, name, value)
    for descriptor in _made_for_each_model[kind]:
        descriptor._get(model)
    model._initialized = True


def _default(descriptor: Any, model: Any) -> Any:
    if model.themed_values():
        return _bokeh_default(descriptor, model)
    if (key := (type(model), descriptor.name)) in _constant_defaults:
        return _constant_defaults[key]
    value = _bokeh_default(descriptor, model)
    if isinstance(value, str | int | float | None) and not descriptor.has_unstable_default(model):
        _constant_defaults[key] = value
    return value


def _visit_references(value: Any, visitor: Callable[[Any], None]) -> None:
    if not isinstance(value, HasProps):
        _visit(value, visitor)
        return
    may_refer = value.properties_with_refs()
    for held in (value._property_values, value._unstable_default_values, value._unstable_themed_values):
        for name, child in held.items():
            if name in may_refer:
                _visit(child, visitor)


def _query(model: Any, query: Any, *, include_defaults: bool = True, include_undefined: bool = False) -> dict[str, Any]:
    if include_defaults or include_undefined or model.themed_values():
        return _bokeh_query(model, query, include_defaults=include_defaults, include_undefined=include_undefined)
    given, made, found = model._property_values, model._unstable_default_values, {}
    for name in model.properties(_with_props=True):
        if (name in given or name in made) and query(descriptor := model.lookup(name)):
            value = descriptor.get_value(model)
            if name in given or not isinstance(value, PropertyValueContainer):
                found[name] = value
    return found


def _encode_bytes(serializer: Any, data: Any) -> Any:
    """A small array goes inside its message. Bokeh would send two more messages for each, some forty for one move."""
    if not serializer._deferred or memoryview(data).nbytes > 100_000:
        return _bokeh_encode_bytes(serializer, data)
    return {"type": "bytes", "data": base64.b64encode(gzip.compress(data, compresslevel=0, mtime=0)).decode()}


_overridden_defaults: Any = functools.cache(HasProps._overridden_defaults.__func__)
_SHORTCUTS = {
    (HasProps, "__init__"): _init,
    (HasProps, "query_properties_with_values"): _query,
    (HasProps, "themed_values"): lambda model: vars(model).get("__themed_values__"),
    (HasProps, "_overridden_defaults"): classmethod(_overridden_defaults),
    (PropertyDescriptor, "_get_default"): _default,
    (bokeh.model.util, "visit_immediate_value_references"): _visit_references,
    (Serializer, "_encode_bytes"): _encode_bytes,
    # After each closed page Panel would walk every open one for garbage, while all of them wait.
    (panel.io.document, "_garbage_collect"): lambda: None,
}
ORIGINALS = {(owner, name): vars(owner)[name] for owner, name in _SHORTCUTS}


def take_shortcuts() -> None:
    """For the whole process."""
    settings.perform_document_validation.set_value(False)
    settings.perform_error_diagnostics.set_value(False)
    settings.simple_ids.set_value(settings.simple_ids())  # or it is looked up for each model
    gc.set_threshold(20_000, 5, 5)  # at the usual 700, building one page would start some forty collections
    for (owner, name), shortcut in _SHORTCUTS.items():
        setattr(owner, name, shortcut)
