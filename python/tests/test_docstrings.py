"""The reference is complete, and its examples run."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import pkgutil
import re

import moed
import pytest
from moed._options import Options
from moed._running import Hardware

EXPORTED = [name for name in [*moed.__all__, "SensorSelector"] if name != "__version__"]
# Users call these classes. All others come from methods.
CONSTRUCTED = {"Goal", "Parameter", "SensorSelector"}


def all_doctests():
    names = ["moed", *(module.name for module in pkgutil.iter_modules(moed.__path__, "moed."))]
    modules = [importlib.import_module(name) for name in names if name != "moed._native"]
    return [test for module in modules for test in doctest.DocTestFinder().find(module) if test.examples]


def public_objects():
    """What moed exports, and the members that moed's own classes give it."""
    found = {name: getattr(moed, name) for name in EXPORTED}
    for name in EXPORTED:
        for base in reversed(getattr(found[name], "__mro__", ())):
            for key, member in vars(base).items() if base.__module__.startswith("moed") else ():
                is_property = isinstance(member, property | functools.cached_property)
                is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
                # scikit-learn adds methods such as set_fit_request, which are neither.
                if not key.startswith("_") and (is_property or is_method):
                    found[f"{name}.{key}"] = member if is_property else getattr(found[name], key)
    return found


PUBLIC = public_objects()


def described(documented, title):
    """The names in one section of a docstring that have both a type and a description."""
    parts = re.split(r"^(.+)\n-{3,}\n", inspect.cleandoc(documented.__doc__ or ""), flags=re.MULTILINE)
    section = dict(zip(parts[1::2], parts[2::2], strict=True)).get(title, "")
    return re.findall(r"^\**(\w+) : .+\n {4}\S", section, flags=re.MULTILINE)


@pytest.mark.parametrize("example", all_doctests(), ids=lambda example: example.name)
def test_the_examples_run(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # An example must import what it uses, as a reader would.
    example.globs = {}
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_and_result_is_described(name):
    public = PUBLIC[name]
    assert public.__doc__
    if inspect.isclass(public) and name not in CONSTRUCTED:
        return
    if not callable(public):
        assert described(public, "Returns")
        return
    signature = inspect.signature(public)
    assert described(public, "Parameters") == [key for key in signature.parameters if key != "self"]
    assert inspect.isclass(public) or signature.return_annotation is None or described(public, "Returns")


def test_the_shared_keywords_are_described():
    hardware = set(Hardware.__annotations__)
    assert set(described(moed.Problem, "Other Parameters")) == hardware
    assert set(described(moed.Problem.design, "Other Parameters")) == set(Options.__annotations__) - hardware


def test_every_attribute_of_a_result_is_described():
    problem = moed.Problem.from_matrices(moed.Parameter("m", [[1.0], [2.0]], covariance=1.0), 1.0)
    selector = moed.SensorSelector(1, cv=None).fit([[0.0, 1.0], [1.0, 3.0], [2.0, 2.0]])
    for result in [problem.design(1), problem.infer({0: 1.0}), selector]:
        names = described(type(result), "Attributes") + described(type(result), "Parameters")
        assert {key for key in vars(result) if not key.startswith("_")} <= set(names)
    for kind in [moed.Check, moed.Evaluation, moed.Mesh, moed.Simulation, moed.Sites]:
        assert described(kind, "Attributes") == [field.name for field in dataclasses.fields(kind)]


def test_the_reference_page_lists_all_that_is_exported(root):
    page = (root / "docs/python-reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: moed\.(\w+)$", page, flags=re.MULTILINE)) == sorted(EXPORTED)
