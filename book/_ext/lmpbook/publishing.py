"""Buttons and addresses, all from one setting: the repository."""

import os
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from lmpbook.markup import Generated

VARIABLE = "LMPLIB_REPOSITORY"
# The workflow publishes the downloadable notebooks on this branch.
COLAB_BRANCH = "colab"
_GITHUB = "https://github.com/"


def setup(app: Sphinx) -> None:
    app.add_directive("corrections", Corrections)
    app.add_directive("repository-link", RepositoryLink)
    app.connect("config-inited", _configure_buttons)
    app.connect("html-page-context", _launch_the_downloads, priority=600)
    app.connect("html-page-context", _drop_thebe)


def repository() -> str:
    """The repository's address, or "" if none is set."""
    url = os.environ.get(VARIABLE, "").strip().rstrip("/").removesuffix(".git")
    if url and not re.fullmatch(re.escape(_GITHUB) + r"[\w.-]+/[\w.-]+", url):
        raise ConfigError(f"{VARIABLE} is {url!r}, and must be like {_GITHUB}OWNER/NAME")
    return url


def site() -> str:
    """Where GitHub Pages serves the repository's book, or "" if no repository is set."""
    if not repository():
        return ""
    owner, name = repository().split("/")[-2:]
    host = f"{owner.lower()}.github.io"
    return f"https://{host}/" if name.lower() == host else f"https://{host}/{name}/"


class RepositoryLink(Generated):
    """A sentence with the repository's address, or nothing."""

    def markdown(self) -> str:
        return f"The source is at <{repository()}>." if repository() else ""


class Corrections(Generated):
    """A sentence that says where to send a correction."""

    def markdown(self) -> str:
        if repository():
            return f"To send one, [open an issue]({repository()}/issues/new) or a pull request."
        return "This copy of the book names no repository, so send it to whoever gave you the copy."


def _configure_buttons(app: Sphinx, config: Config) -> None:
    url = repository()
    launch = {
        "binderhub_url": "https://mybinder.org",
        "colab_url": "https://colab.research.google.com",
        "notebook_interface": "jupyterlab",
    }
    config.html_theme_options.update(
        repository_url=url,
        repository_branch="HEAD",
        use_repository_button=bool(url),
        use_issues_button=bool(url),
        launch_buttons=launch if url else {},
        # Otherwise a second search button takes a bar of its own above every page.
        navbar_persistent=[],
    )


def _launch_the_downloads(app: Sphinx, page: str, _: str, context: Any, __: Any) -> None:
    """Colab and Binder open the downloads, since the repository's notebooks halt at a change."""
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []):
            if button.get("text") == "Colab":
                button["url"] = button["url"].replace("/HEAD/notebooks/", f"/{COLAB_BRANCH}/")
            elif button.get("text") == "Binder":
                button["url"] = button["url"].replace("/HEAD?", f"/{COLAB_BRANCH}?")
                button["url"] = button["url"].replace("/tree/notebooks/", "/tree/")


def _drop_thebe(app: Sphinx, page: str, _: str, context: Any, __: Any) -> None:
    """Jupyter Book loads Thebe, which we do not use, twice, and the second time throws."""
    context["script_files"] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes.get('body')}"
    ]
