"""MyST as the plain Markdown that Jupyter and Colab can show."""

import re
from collections.abc import Iterator

from lmpbook.crosslinks import Crosslinks, anchor

_EQUATION_END = re.compile(r"\$\$ \(([\w-]+)\)")
_LABEL = re.compile(r"^\(([\w-]+)\)=$", re.MULTILINE)
_ROLE = re.compile(r"\{([a-z:]+)\}`([^`]+)`")
_FENCE = re.compile(r"(`{3,}|:{3,})(?:\{([\w-]+)\})?\s*(.*)")
_EXERCISE = re.compile(r"(`{3,})\{exercise\}.*\n:label: ([\w-]+)")
_SOLUTION = re.compile(r"\{solution(?:-start)?\} ([\w-]+)")
_OPTION = re.compile(r":[\w-]+:( .*)?")
# Code and mathematics are matched too, so that a dollar sign inside them is passed over.
_DOLLAR = re.compile(r"\\\$|(`+).*?\1|(\$\$?)(?:\\.|[^\\$])+\2", re.DOTALL)


def plain_markdown(text: str, links: Crosslinks) -> str:
    """One Markdown cell, without directives and roles."""

    def role(match: re.Match[str]) -> str:
        kind, target = match.groups()
        titled = re.fullmatch(r"(.+?)\s*<(.+)>", target, re.DOTALL)
        words, target = titled.groups() if titled else ("", target)
        return links.role(kind, target, words)

    def equation_end(match: re.Match[str]) -> str:
        return rf"\tag{{{links.equation_number(match[1])}}}$$"

    def exercise(match: re.Match[str]) -> str:
        fence, label = match.groups()
        return f"({label})=\n{fence}{{admonition}} Exercise {links.exercise_number(label)}"

    def solution(match: re.Match[str]) -> str:
        return f"{{admonition}} Solution to Exercise {links.exercise_number(match[1])}"

    text = _EQUATION_END.sub(equation_end, text)
    text = _EXERCISE.sub(exercise, text)
    text = _SOLUTION.sub(solution, text)
    text = _LABEL.sub(lambda label: anchor(label[1]), text)
    text = "\n".join(_without_directives(text))
    return _DOLLAR.sub(_currency, _ROLE.sub(role, text)).strip()


def _currency(match: re.Match[str]) -> str:
    """Jupyter drops the backslash, and would then set what lies between two signs as a formula.

    A formula cannot reach out of an HTML element, so each sign gets one of its own.
    """
    return r"<span>\$</span>" if match[0] == r"\$" else match[0]


def _without_directives(text: str) -> Iterator[str]:
    """Each directive gives way to a bold title. Blocks of code stay as they are."""
    in_code = in_options = False
    for line in text.splitlines():
        fence = _FENCE.fullmatch(line)
        if in_code:
            in_code = line != "```"
            yield line
        elif fence and fence[2]:
            in_options = True
            _, name, argument = fence.groups()
            title = argument if name in ("admonition", "dropdown") else name.split("-")[0].title()
            yield "" if name.endswith("-end") else f"**{title}**\n"
        elif fence:
            in_code = bool(fence[3])
            yield line if in_code else ""
        elif not (in_options and _OPTION.fullmatch(line)):
            in_options = False
            yield line
