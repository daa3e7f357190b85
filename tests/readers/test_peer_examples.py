"""The examples of the reference pages that need pandapower or PyPSA, run as copied."""

import pytest
from pages import follow, runnable

pytestmark = pytest.mark.peers

# What the text says of some sections' last output.
SAID = {"book/case-format.md: PyPSA": "\n1    10.0\n2    30.0\n"}


@pytest.mark.parametrize("one", runnable(peers=True), ids=str)
def test_a_section_runs_as_copied(one, tmp_path, monkeypatch):
    # Otherwise PyPSA looks for a newer release of itself whenever it reads a file.
    monkeypatch.setenv("PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS", "false")
    printed = follow(one, tmp_path)
    assert SAID.get(str(one), "") in printed[-1]


def test_every_section_with_a_stated_result_is_run():
    assert set(SAID) <= set(map(str, runnable(peers=True)))
