"""A page's references, citations and numbers in plain Markdown, worded as they are on the site."""

import re
from html import escape
from typing import Any
from urllib.parse import urljoin

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.errors import ExtensionError

from lmpbook.publishing import site

_DOMAINS = {"doc": "std", "ref": "std", "term": "std", "eq": "math"}
_BIBLIOGRAPHY = "cited-works"


class Crosslinks:
    """Asks Sphinx how it resolved each role of one page, and remembers the works that it cites."""

    def __init__(self, app: Any, page: str) -> None:
        self.env = app.env
        self.builder = app.builder
        self.page = page
        self.cited: set[str] = set()

    def role(self, kind: str, target: str, text: str) -> str:
        """The Markdown for a role such as ``ref`` or ``cite:p``, with any text of its own."""
        if kind.startswith("cite:"):
            self.cited.update(key.strip() for key in target.split(","))
            words = self._resolve(kind, target, text).astext()
            return re.sub(r"\[(.*?)\]", rf"\\[[\1](#{_BIBLIOGRAPHY})\\]", words)
        if kind.startswith("py:"):
            name = re.sub(r"^~.*\.", "", target) + "()" * (kind in ("py:func", "py:meth"))
            text, target = f"`{text or name}`", target.lstrip("~")
        elif kind == "term":
            text = text or target
        reference = self._resolve(kind, target, text)
        words = text or reference.astext()
        if "refid" in reference:
            # An equation has no anchor in a notebook, but its number is beside it.
            return words if kind == "eq" else f"[{words}](#{reference['refid']})"
        if site():
            return f"[{words}]({urljoin(f'{site()}{self.page}.html', reference['refuri'])})"
        if kind in ("doc", "ref", "eq"):
            return f'<i title="{escape(self._whereabouts(reference["refuri"]))}">{words}</i>'
        return words

    def equation_number(self, label: str) -> str:
        return self._resolve("eq", label, "").astext().strip("()")

    def exercise_number(self, label: str) -> str:
        return ".".join(map(str, self.env.toc_fignumbers[self.page]["exercise"][label]))

    def bibliography(self) -> str:
        """The works cited so far, labelled as in the book's bibliography, or "" if none is."""
        entries = [
            f"\\[{work.formatted_entry.label}\\] {work.formatted_entry.text.render_as('html')}"
            for work in self.env.get_domain("cite").citations
            if work.key in self.cited
        ]
        heading = f"{anchor(_BIBLIOGRAPHY)}\n## References"
        return "\n\n".join([heading, *entries]) if entries else ""

    def _resolve(self, kind: str, target: str, text: str) -> Any:
        domain, _, role = kind.rpartition(":")
        target = " ".join(target.split())
        if kind == "ref":
            target = target.lower()
        content = nodes.inline(text=text)
        link = pending_xref("", content, reftarget=target, refexplicit=bool(text), refdoc=self.page)
        resolve = self.env.get_domain(domain or _DOMAINS[kind]).resolve_xref
        found = resolve(self.env, self.page, self.builder, role, target, link, content)
        if found is None:
            raise ExtensionError(f"{self.page}: its download cannot refer to {kind} {target!r}")
        return found

    def _whereabouts(self, address: str) -> str:
        """Where a reader finds the target, for a book that has no address to link to."""
        file, _, label = urljoin(f"{self.page}.html", address).partition("#")
        chapter = self.env.titles[file.removesuffix(".html")].astext()
        _, _, section = self.env.get_domain("std").labels.get(label, ("", "", ""))
        return f"In the book: {chapter}" + (f", under “{section}”" if section else "")


def anchor(label: str) -> str:
    """A place that a link within the notebook can lead to."""
    return f'<a id="{label}" name="{label}"></a>\n'
