"""Runs the manual: `sh` lines that start with wearout, `python` blocks, and named files."""

import inspect
import re
import shlex

import pytest
from click.testing import CliRunner
from support import ROOT

from wearout import jobs, report
from wearout.cli.main import wearout

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if {"sh", "python"} & {kind for kind, _ in blocks(p)}],
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for kind, text in blocks(page):
        if file := re.match(r"# (\S+\.(?:toml|csv|py))\n", text):
            (tmp_path / file[1]).write_text(text)
        elif kind == "python":
            exec(text, names)
        elif kind == "sh":
            for line in re.findall(r"^wearout (.*)", text.replace("\\\n", " "), re.M):
                done = CliRunner().invoke(
                    wearout, shlex.split(line, comments=True), catch_exceptions=False
                )
                assert done.exit_code == 0 and done.stdout, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert all(
        (page.parent / target).exists() for target in re.findall(r"\]\(([^)#]+)", page.read_text())
    )


def test_the_public_api_is_what_the_manual_lists():
    of_jobs, of_report = (ROOT / "docs/python.md").read_text().split("## Figures and pages")
    assert set(re.findall(r"`report\.(\w+)", of_report)) == set(report.__all__)
    listed = re.findall(r"^\| `(\w+)", of_jobs, re.M)
    assert sorted(listed) == sorted(jobs.__all__)
    assert all(inspect.getdoc(getattr(jobs, name)) for name in listed)
