"""``lmplib replicate``, on an audit that is made up here."""

import pytest

from lmplib.cli import main
from lmplib.replication import runner

AUDIT = """\
# %%
card.mark_unavailable(1, note="made up")
card.check = card.drift = list
# %% [markdown]
# The next cell calls card.check()
# %%
card.mark_unavailable(2, note="also made up")
card.check()
# %%
assert False, "the evidence was reached"
"""


@pytest.mark.parametrize(("flags", "status"), [([], 1), (["--tables-only"], 0)])
def test_tables_only_stops_once_the_tables_are_scored(tmp_path, monkeypatch, capsys, flags, status):
    (tmp_path / "audits").mkdir()
    (tmp_path / "audits" / "pgpl.py").write_text(AUDIT)
    monkeypatch.setattr(runner, "NOTEBOOKS", tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    assert main(["replicate", "pgpl", "--format", "csv", *flags]) == status
    printed = capsys.readouterr()
    assert "also made up" in printed.out
    assert ("the evidence was reached" in printed.err) == bool(status)
