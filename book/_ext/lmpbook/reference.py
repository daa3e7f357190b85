"""Reference material that is read from the library and the build, so that it cannot go stale."""

import contextlib
import importlib
import io
import math
import os
import platform
import re
import shlex
import subprocess
from datetime import UTC, datetime
from importlib.metadata import requires, version
from pathlib import Path
from typing import Any
from unittest.mock import patch

from sphinx.application import Sphinx

import lmplib
from lmpbook.markup import Generated, fence, table
from lmplib.case.schema import COLUMNS, ID_COLUMN, Column
from lmplib.cli import main

_BUILD_TOOLS = ["jupyter-book", "sphinx", "myst-nb", "ipykernel"]


def setup(app: Sphinx) -> None:
    app.add_directive("case-columns", CaseColumns)
    app.add_directive("command-output", CommandOutput)
    app.add_directive("public-names", PublicNames)
    app.add_directive("package-versions", PackageVersions)
    app.connect("autodoc-skip-member", _skip_generated)
    app.connect("autodoc-process-signature", _tidy_signature)
    # After Napoleon, which fills in the attributes' types.
    app.connect("autodoc-process-docstring", _tidy_attributes, priority=600)


class CaseColumns(Generated):
    """The columns of one table of a case."""

    required_arguments = 1

    def markdown(self) -> str:
        (name,) = self.arguments
        if name not in COLUMNS:
            raise self.error(f"a case has no table {name!r}; it has {', '.join(COLUMNS)}")
        rows = [[f"`{key}`", _default(spec), _meaning(spec)] for key, spec in COLUMNS[name].items()]
        if name in ID_COLUMN:
            rows.insert(0, [f"`{ID_COLUMN[name]}`", "1, 2, …", "its id, a whole number"])
        return table(["column", "default", "meaning"], rows)


class CommandOutput(Generated):
    """An ``lmplib`` command, and what it prints."""

    required_arguments = 1
    final_argument_whitespace = True

    def markdown(self) -> str:
        (command,) = self.arguments
        printed = io.StringIO()
        # The help wraps to the terminal of whoever builds the book, unless told a width.
        with contextlib.redirect_stdout(printed), patch.dict(os.environ, COLUMNS="84"):
            try:
                status: object = main(shlex.split(command)[1:])
            except SystemExit as stop:
                status = stop.code
        if status:
            raise self.error(f"`{command}` exited with {status}")
        return fence("console", f"$ {command}\n{printed.getvalue().rstrip()}")


class PublicNames(Generated):
    """The docstrings of a module's ``__all__``, or of the names given after the module.

    What ``lmplib`` itself exports is described once, under that name.
    """

    required_arguments = 1
    optional_arguments = 20

    def markdown(self) -> str:
        module, chosen = importlib.import_module(self.arguments[0]), self.arguments[1:]
        above = [name for name in module.__all__ if name in lmplib.__all__ and not chosen]
        heading = "currentmodule" if chosen else "automodule"
        text = fence("{eval-rst}", f".. {heading}:: {module.__name__}")
        for name in chosen or [name for name in module.__all__ if name not in above]:
            value = getattr(module, name)
            if isinstance(value, type):
                kind = "exception" if issubclass(value, BaseException) else "class"
                text += fence(
                    "{eval-rst}", f".. auto{kind}:: {module.__name__}.{name}\n   :members:"
                )
            elif callable(value):
                text += fence("{eval-rst}", f".. autofunction:: {module.__name__}.{name}")
            else:
                text += fence(f"{{py:data}} {name}", f"`{value!r}`")
        if above:
            links = ", ".join(f"{{py:obj}}`~lmplib.{name}`" for name in above)
            text += f"This module also exports {links}.\n"
        return text


class PackageVersions(Generated):
    """The commit, the machine, and the version of everything that computed or built the book."""

    def markdown(self) -> str:
        needed = [
            re.split(r"[^\w-]", line)[0] for line in requires("lmplib") or [] if ";" not in line
        ]
        rows = [[name, version(name)] for name in ["lmplib", *needed, *_BUILD_TOOLS]]
        return (
            f"{commit_sentence(Path(self.env.srcdir))} "
            f"It was built on {datetime.now(UTC):%Y-%m-%d} "
            f"with Python {platform.python_version()}, on {platform.system()} "
            f"({platform.machine()}) with {os.cpu_count()} cores.\n\n"
        ) + table(["package", "version"], rows)


def commit_sentence(book: Path) -> str:
    """A sentence that names the commit of the source."""

    def git(*arguments: str) -> str:
        # Naming the folder keeps git from answering for a repository that merely holds the book.
        command = ["git", f"--git-dir={book / '.git'}", *arguments]
        return subprocess.run(command, cwd=book, capture_output=True, text=True, check=True).stdout

    try:
        commit = git("rev-parse", "HEAD").strip()
        changed = git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.CalledProcessError):
        return "This edition's commit is not known, because git could not be asked."
    changes = ", with changes that were not committed" if changed else ""
    return f"This edition is made from commit `{commit}`{changes}."


def _default(spec: Column) -> str:
    value = spec.default
    if value is None:
        return "**required**"
    if isinstance(value, float) and math.isinf(value):
        return "no limit"
    if value == "" or (isinstance(value, float) and math.isnan(value)):
        return "blank"
    return f"{value:g}" if isinstance(value, float) else f"`{str(value).lower()}`"


def _meaning(spec: Column) -> str:
    choices = ", ".join(f"`{choice}`" for choice in spec.choices)
    return spec.meaning.replace("$", r"\$") + (f": {choices}" if choices else "")


def _skip_generated(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Pass over a NamedTuple's fields, and the methods that scikit-learn adds to an estimator."""
    field = str(member.__doc__).startswith("Alias for field number")
    return True if field or re.fullmatch(r"set_\w+_request", name) else None


def _tidy_signature(*arguments: Any) -> tuple[str, str | None] | None:
    """Leave out private parameters, and write ``...`` for a default that a reader cannot name."""
    signature, returns = arguments[-2:]
    if not signature:
        return None
    signature = re.sub(r", _\w+(=[^,)]+)?", "", signature).replace(", *)", ")")
    return re.sub(r"=(<factory>|_\w+)", "=...", signature), returns


def _tidy_attributes(*arguments: Any) -> None:
    """Mend the fields that Napoleon makes of an Attributes section."""
    lines = arguments[-1]
    for at, line in enumerate(lines):
        if line.startswith(":vartype "):
            line = re.sub(r"\blmplib(\.\w+)+", _public_path, _without_array_details(line))
        # Unescaped, the last character of ``coef_`` would make it a link, and vanish.
        lines[at] = re.sub(r"^(:(?:ivar|vartype) \w+)_:", r"\1\\_:", line)


def _without_array_details(text: str) -> str:
    """Drop the shape and the dtype, which are in nested brackets, from each array's type."""
    while match := re.search(r"\b(ndarray|NDArray)\[", text):
        end, depth = match.end(), 1
        while depth:
            depth += {"[": 1, "]": -1}.get(text[end], 0)
            end += 1
        text = text[: match.end(1)] + text[end:]
    return text


def _public_path(path: re.Match[str]) -> str:
    """Where a class is imported from: ``lmplib.Case`` for ``lmplib.case.tables.Case``."""
    *modules, name = path[0].split(".")
    for depth in range(1, len(modules) + 1):
        module = importlib.import_module(".".join(modules[:depth]))
        if name in getattr(module, "__all__", ()):
            return f"{module.__name__}.{name}"
    return path[0]
