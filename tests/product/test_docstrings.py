"""Each public function's docstring names its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

from wearout import jobs, report

PUBLIC = [getattr(package, name) for package in (jobs, report) for name in package.__all__]
FUNCTIONS = [public for public in PUBLIC if not inspect.isclass(public)]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
@pytest.mark.slow
def test_the_docstring_is_whole_and_true(function, tmp_path, monkeypatch):
    text, arguments = inspect.getdoc(function), inspect.signature(function).parameters.values()
    headings = re.findall(r"^\*{0,2}(\w[\w, *]*)(?: :.*)?$", text, re.M)
    described = {name.strip(" *") for heading in headings for name in heading.split(",")}
    assert {a.name for a in arguments if a.kind != a.VAR_KEYWORD} <= described
    assert {"Returns", "Yields"} & described
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, function.__name__, None, 0)
    assert any(step.want for step in example.examples)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
