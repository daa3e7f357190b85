"""Run this cell first. You need not read it.

A changed input can leave a market with no solution. The notebook then says so in a
sentence, skips the cells that need that market, and runs the others.
"""

import ast
import dis
import traceback
from typing import Any

import matplotlib.pyplot as plt
from IPython import get_ipython

from lmplib import InputError, LmplibError


class CarryOn:
    """Turns lmplib's errors into sentences, so that "Run All" does not halt."""

    def __init__(self, shell: Any) -> None:
        self.shell = shell
        self.missing: set[str] = set()

    def sentence(self, error: BaseException | None) -> str:
        """What to tell the reader, or "" for an error that keeps its traceback."""
        if isinstance(error, InputError):
            return f"This input cannot be used: {error}"
        if isinstance(error, LmplibError):
            reason = str(error).partition("; --")[0]  # without advice on the command line
            return f"With these inputs there is no solution: {reason}"
        if isinstance(error, NameError) and error.name in self.missing:
            return f"Skipped: this needs `{error.name}`, which has no value. See above."
        return ""

    def report(self, _: Any, kind: Any, error: Any, trace: Any, **__: Any) -> None:
        if sentence := self.sentence(error):
            plt.close("all")  # a half-drawn figure would mislead
            print(sentence)
        else:
            self.shell.showtraceback((kind, error, trace))

    def go_on(self, result: Any) -> None:
        """Forget what the cell did not compute, or an earlier run's values would show."""
        error = result and result.error_in_exec
        if not self.sentence(error):
            return
        for name in self.not_computed(result.info.raw_cell, error):
            self.shell.user_ns.pop(name, None)
            self.missing.add(name)
        result.error_in_exec = None

    def not_computed(self, cell: str, error: BaseException) -> set[str]:
        """The names that a cell sets in the statement that failed, or after it."""
        failed_line = next(
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals is self.shell.user_global_ns
        )
        code = ast.parse(self.shell.transform_cell(cell))
        code.body = [part for part in code.body if (part.end_lineno or 0) >= failed_line]
        steps = dis.get_instructions(compile(code, "the cell", "exec"))
        return {step.argval for step in steps if step.opname == "STORE_NAME"}

    def install(self) -> None:
        if self.shell and LmplibError not in self.shell.custom_exceptions:
            self.shell.set_custom_exc((LmplibError, NameError), self.report)
            self.shell.events.register("post_run_cell", self.go_on)


if __name__ == "__main__":
    CarryOn(get_ipython()).install()
