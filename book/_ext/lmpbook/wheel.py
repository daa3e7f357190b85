"""The library's wheel as a part of the site, and the line that installs it from there."""

import subprocess
import sys
import tomllib
from functools import cache
from html import escape
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from lmpbook.markup import Generated, fence
from lmpbook.publishing import site


def setup(app: Sphinx) -> None:
    app.add_directive("install-command", InstallCommand)


def wheel_name(book: Path) -> str:
    """The wheel's file name, at the top of the site."""
    project = tomllib.loads((book / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return f"{project['name']}-{project['version']}-py3-none-any.whl"


class InstallCommand(Generated):
    """How to install lmplib, which is on no package index.

    A copy of the site may be served from anywhere, so _static/install.js puts the wheel's present
    address in the line. What is written here serves print, and browsers without JavaScript.
    """

    def markdown(self) -> str:
        book = Path(self.env.srcdir)
        _build_wheel(book, Path(self.env.app.outdir))
        name = wheel_name(book)
        link = "../" * self.env.docname.count("/") + name
        first = "" if site() else " Save it, and run the line in its folder."
        return fence(
            "{raw} html",
            '<div class="lmp-install"><div class="highlight notranslate"><pre>'
            f'python -m pip install "<span class="lmp-wheel">{escape(site() + name)}</span>"'
            f'</pre></div><p>This installs <a href="{link}" download>the library’s wheel</a>, '
            "a file that comes with this edition of the book. Pip fetches the packages that it "
            f'needs.<span class="lmp-save-first">{first}</span></p></div>',
        )


@cache
def _build_wheel(book: Path, folder: Path) -> None:
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(folder)]
    built = subprocess.run(command, cwd=book, capture_output=True, text=True)
    if built.returncode:
        raise ExtensionError(f"the wheel could not be built: {built.stderr}")
