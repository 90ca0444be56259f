"""``help()`` is enough to use any public name: its arguments, its result's fields and its example are all true."""

import ast
import dataclasses
import doctest
import inspect
import itertools
import re
import typing

import pytest

import coolcore
from coolcore.base.progress import silent

PUBLIC = {name: getattr(coolcore, name) for name in coolcore.__all__}
FUNCTIONS = [name for name, item in PUBLIC.items() if inspect.isfunction(item)]
BUILT_BY_USERS = ["Crystal", "Scan", "Setup"]
RECORDS = [name for name, item in PUBLIC.items() if inspect.isclass(item) and dataclasses.is_dataclass(item)]
REQUIRED = inspect.Parameter.empty


def sections(item):
    """The NumPy-style sections of a docstring, by their headings."""
    _, *parts = re.split(r"^([A-Z][\w ]+)\n-{3,}\n", inspect.getdoc(item), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def documented_parameters(item):
    """What follows the colon of each name under Parameters. Each entry must have a description."""
    found = {}
    for line, following in itertools.pairwise([*sections(item).get("Parameters", "").splitlines(), ""]):
        if line[:1].strip():
            assert following.startswith("    "), f"'{line}' has no description"
            names, _, kind = line.partition(" : ")
            found |= dict.fromkeys(names.lstrip("*").split(", "), kind)
    return found


def defaults(item):
    if hasattr(item, "model_fields"):
        return {f.alias or name: REQUIRED if f.is_required() else f.default for name, f in item.model_fields.items()}
    return {name: parameter.default for name, parameter in inspect.signature(item).parameters.items()}


def says_default(kind, default):
    stated = re.search(r", default (.+)$", kind)
    if default is REQUIRED:
        return not stated and not kind.endswith("optional")
    if default is None or default is silent or hasattr(default, "model_fields_set"):
        return kind.endswith((", optional", ", default None"))
    return bool(stated) and ast.literal_eval(stated[1]) == default


def fields(record):
    names = [field.name for field in dataclasses.fields(record)]
    return [name for name in (*names, *getattr(record, "derived", ())) if name != "warnings"]


@pytest.mark.parametrize("name", FUNCTIONS + BUILT_BY_USERS)
def test_every_argument_is_described_with_its_true_default(name):
    documented, actual = documented_parameters(PUBLIC[name]), defaults(PUBLIC[name])
    assert sorted(documented) == sorted(actual)
    assert {key: kind for key, kind in documented.items() if not says_default(kind, actual[key])} == {}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_result_and_each_of_its_fields_are_named(name):
    returned = inspect.signature(PUBLIC[name]).return_annotation
    if returned is not None:
        text = sections(PUBLIC[name])["Returns"]
        if dataclasses.is_dataclass(returned):
            assert text.split()[0] == returned.__name__ and PUBLIC[returned.__name__] is returned
            assert [field for field in fields(returned) if not re.search(rf"`{field}`", text)] == []


@pytest.mark.parametrize("name", RECORDS)
def test_every_field_has_a_docstring_and_a_public_type(name):
    record = PUBLIC[name]
    [definition] = ast.parse(inspect.getsource(record)).body
    described = {node.name for node in definition.body if isinstance(node, ast.FunctionDef) and ast.get_docstring(node)}
    for node, following in itertools.pairwise(definition.body):
        if isinstance(node, ast.AnnAssign) and isinstance(following, ast.Expr):
            described.add(node.target.id)
    assert ast.get_docstring(definition) and [field for field in fields(record) if field not in described] == []

    def classes(annotation):
        return [annotation, *(inner for part in typing.get_args(annotation) for inner in classes(part))]

    held = [each for field in dataclasses.fields(record) for each in classes(field.type) if inspect.isclass(each)]
    assert [each for each in held if each.__module__.startswith("coolcore") and each not in PUBLIC.values()] == []


@pytest.mark.parametrize("name", [*FUNCTIONS, *BUILT_BY_USERS, "Cancelled", "InputError", "Result"])
def test_the_example_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(sections(PUBLIC[name])["Examples"], {}, name, None, 0)
    assert any(line.want for line in example.examples) and not any(line.options for line in example.examples)
    assert any(re.search(rf"coolcore\.{name}\b", line.source) for line in example.examples) or name == "Result"
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)
