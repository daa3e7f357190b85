"""The Sphinx extension that generates the book's scorecard, reference tables and downloads."""

from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

from lmpbook import (
    claims,
    downloads,
    execution,
    figures,
    publishing,
    reference,
    results,
    scorecard,
    search,
    welcome,
    wheel,
)

_PARTS = (
    claims,
    downloads,
    execution,
    figures,
    publishing,
    reference,
    results,
    scorecard,
    search,
    welcome,
    wheel,
)


def setup(app: Sphinx) -> ExtensionMetadata:
    """Register every part."""
    for part in _PARTS:
        part.setup(app)
    # The scorecard must be read after the audits have run.
    return {"parallel_read_safe": False, "parallel_write_safe": True}
