"""Reads the examples of the README and the reference pages, and follows them as a reader would.

A section is the text between two headings. Its blocks are taken in order, in one empty folder.
A ``code-block`` whose caption is a file's name is saved under that name, each block of Python gets
a new interpreter, and commands go to a shell.
"""

import os
import re
import shlex
import subprocess
import sysconfig
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from fresh import PATIENCE_S, run_script

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    "data/README.md",
    *(f"book/{name}.md" for name in ("command-line", "case-format", "performance", "notation")),
    "book/api.md",
    *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("book/api/*.md")),
]

# Blocks that are not run, on purpose.
EXEMPT_KINDS = {
    "matlab": "another language",
    "bibtex": "a citation",
    "powershell": "installs, on Windows",
    "{install-command}": "installs",
    "{public-names}": "docstrings, which test_docstrings.py runs",
    "{py:module}": "no code",
    "{case-columns}": "no code",
    "{glossary}": "no code",
}
# Commands that are not run, on purpose: they install lmplib, or build and test a clone.
EXEMPT_COMMANDS = re.compile(
    r"(python3? -m (pip|venv)|pip install|source \S+/activate|git clone"
    r"|make|jupyter-book|ruff|mypy|pytest)(\s|$)"
)
PEERS = re.compile(r"^(import|from) (pandapower|pypsa)\b", re.MULTILINE)

_HEADING_OR_FENCE = re.compile(
    r"^#+ (?P<heading>[^\n]+)$"
    r"|^ *(?P<fence>`{3,}|~{3,}|:{3,})(?P<info>[^\n]*)\n(?P<body>.*?)^ *(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)


@dataclass
class Block:
    action: str  # save, python, shell, exempt or unknown
    text: str
    file: str = ""

    def save(self, folder):
        (folder / self.file).parent.mkdir(parents=True, exist_ok=True)
        (folder / self.file).write_text(self.text, encoding="utf-8")


@dataclass
class Section:
    page: str
    heading: str
    blocks: list = field(default_factory=list)

    def __str__(self):
        return f"{self.page}: {self.heading}"

    def having(self, *actions):
        return [block for block in self.blocks if block.action in actions]

    @property
    def needs_peers(self):
        return any(PEERS.search(block.text) for block in self.having("python"))


def sections(page, root=ROOT):
    """The sections of a page, and of the files that it includes."""
    found = [Section(page, "the top")]
    for match in _HEADING_OR_FENCE.finditer((root / page).read_text(encoding="utf-8")):
        if match["heading"]:
            found.append(Section(page, match["heading"].replace("`", "")))
            continue
        kind, _, argument = match["info"].strip().partition(" ")
        if kind == "{include}":
            top, *others = sections((Path(page).parent / argument).as_posix(), root)
            found[-1].blocks += top.blocks
            found += others
        else:
            found[-1].blocks.append(_block(kind, argument, textwrap.dedent(match["body"])))
    return found


def section(page, heading):
    (found,) = [one for one in sections(page) if one.heading == heading]
    return found


def runnable(*, peers):
    """The sections with something to run, which do or do not need pandapower or PyPSA."""
    every = [one for page in PAGES for one in sections(page)]
    return [one for one in every if one.having("python", "shell") and one.needs_peers == peers]


def _block(kind, argument, body):
    if kind in EXEMPT_KINDS:
        return Block("exempt", body)
    if kind == "python":
        return Block("python", body)
    if kind == "{command-output}":
        is_help = argument.endswith(" --help")
        return Block("python", as_python(argument)) if is_help else _commands(argument)
    if kind in ("bash", "sh", "shell"):
        return _commands(body)
    named = re.fullmatch(r":caption: ([\w/-]+\.\w+)\n\n(.*)", body, re.DOTALL)
    if kind == "{code-block}" and argument in ("text", "json") and named:
        return Block("save", named[2], file=named[1])
    return Block("unknown", f"{kind} {argument}\n{body}")


def _commands(text):
    lines = [line for line in re.split(r"(?<!\\)\n", text) if line.strip() and line[0] != "#"]
    ours = [line for line in lines if not EXEMPT_COMMANDS.match(line)]
    if not all(re.match(r"(python -m )?lmplib ", line) for line in ours):
        return Block("unknown", text)
    return Block("shell", "\n".join(ours)) if ours else Block("exempt", text)


def as_python(command):
    """A script that runs one ``lmplib`` command, several times quicker than a shell would."""
    arguments = shlex.split(command)[1:]
    return f"from lmplib.cli import main\nraise SystemExit(main({arguments}))"


def follow(section, folder):
    """Do what a section says. Returns what each block that runs has printed."""
    printed = []
    for block in section.blocks:
        if block.action == "save":
            block.save(folder)
        elif block.action == "python":
            printed.append(run_script(block.text, folder))
        elif block.action == "shell":
            printed.append(run_shell(block.text, folder))
    return printed


def run_shell(commands, folder):
    """What the commands print. Each must exit with 0, and none may show a traceback."""
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", commands],
        cwd=folder,
        env=os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE_S,
    )
    report = f"{commands}\nexit status {done.returncode}\n{done.stdout}{done.stderr}"
    assert done.returncode == 0 and "Traceback" not in done.stdout + done.stderr, report
    return done.stdout
