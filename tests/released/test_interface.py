"""Nothing that a release offered may go. Never edit a record: add one for each new release."""

import interface
import pytest

RELEASED = interface.released_facts()


def lost(kinds, facts):
    promised = {fact for fact in RELEASED if fact.startswith(kinds)}
    assert promised
    return sorted(promised - {fact.rstrip() for fact in facts})


@pytest.mark.parametrize(
    ("kinds", "facts"),
    [
        (("function ", "class "), interface.function_facts),
        ("command ", interface.option_facts),
        ("file ", interface.file_key_facts),
    ],
    ids=["functions", "options", "file keys"],
)
def test_names_stay(kinds, facts):
    assert lost(kinds, facts()) == []


@pytest.mark.slow
def test_json_keys_and_results_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert lost(("json ", "result ", "method "), interface.output_facts()) == []
