"""Running an audit's source without Jupyter."""

import contextlib
import io
import re
import sys
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lmplib._resources import NOTEBOOKS
from lmplib.replication.published import papers
from lmplib.replication.scorecard import Scorecard, ScorecardError

# An audit scores every cell, and checks its scorecard, before it runs anything random.
_END_OF_TABLES = re.compile(r"^card\.check\(\)$", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Replication:
    """What running one audit gave.

    Attributes:
        scorecard: The audit's scorecard.
        errors: One line for each notebook cell that raised, a failed assertion included.
    """

    scorecard: Scorecard
    errors: list[str]

    @property
    def cells(self) -> pd.DataFrame:
        """The scorecard's cells."""
        return self.scorecard.cells


def replicate(paper: str, *, progress: bool = True, tables_only: bool = False) -> Replication:
    """Execute a paper's audit, with its output hidden and a progress bar on stderr.

    A failing cell does not end the run, so that the scorecard can still name what moved.
    With ``tables_only`` the audit stops once the paper's tables are scored. That gives the same
    scorecard in a small part of the time, but does not check the evidence for the verdicts.
    """
    import matplotlib.pyplot as plt
    from tqdm import tqdm

    # The audit replaces this empty scorecard with its own, under the same name.
    namespace: dict[str, Any] = {"__name__": "__main__", "card": Scorecard(paper)}
    file = NOTEBOOKS / "audits" / f"{papers().notebook[paper]}.py"
    errors = []
    cells = code_cells(file.read_text(encoding="utf-8"))
    if tables_only:
        last = next(n for n, (_, code) in enumerate(cells) if _END_OF_TABLES.search(code))
        cells = cells[: last + 1]
    interval = 0.1 if sys.stderr.isatty() else 5
    with plt.rc_context(), contextlib.redirect_stdout(io.StringIO()):
        for line, code in tqdm(
            cells, paper, unit="cell", disable=not progress, mininterval=interval
        ):
            try:
                exec(compile("\n" * line + code, file.name, "exec"), namespace)
            except ScorecardError:
                continue
            except Exception as error:
                errors.append(f"{file.name}, cell at line {line + 1}: {error!r}")
    return Replication(namespace["card"], errors)


def code_cells(source: str) -> list[tuple[int, str]]:
    """Each code cell of a percent-format notebook, with the number of lines before it."""
    starts = [match.start() for match in re.finditer(r"^# %%", source, re.MULTILINE)]
    cells = [
        (source.count("\n", 0, start), source[start:end])
        for start, end in zip(starts, [*starts[1:], len(source)], strict=True)
    ]
    return [(line, code) for line, code in cells if not code.startswith("# %% [markdown]")]
