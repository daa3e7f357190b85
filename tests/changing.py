"""Run a lesson's download with other inputs, and see what it shows.

To look at the pictures too, name a folder in the environment variable LMPLIB_PICTURES.
"""

import html
import io
import os
import re
import warnings
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import jupytext
import matplotlib.pyplot as plt
from figure_faults import faults, words_of
from IPython.core.interactiveshell import InteractiveShell
from PIL import Image
from traitlets.config import Config

import lmplib.notebook
from lmpbook.downloads import carry_on_cell, lesson_cells

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
# A line that invites a change, such as "limit_mw = 100  # try 120".
INVITATION = re.compile(r"^(\w+) = (.+?)  # try (.+)$", re.MULTILINE)
STOPPED = re.compile(r"^(?:With these inputs there is no|This input cannot|Skipped:).*", re.M)
NOT_A_NUMBER = re.compile(r".{0,40}\bnan\b.{0,40}", re.IGNORECASE)


@dataclass
class Shown:
    """What a run showed.

    ``text`` has everything: printed lines, tables, captions, alt texts and the figures' labels.
    ``figures`` has each figure by its caption, and ``names`` the notebook's variables at its end.
    """

    text: str = ""
    figures: dict = field(default_factory=dict)
    names: dict = field(default_factory=dict)

    @property
    def stopped(self):
        """The sentence of each cell that had no solution, or was skipped for the lack of one."""
        return STOPPED.findall(self.text)

    def lacks(self, *phrases):
        """Those of the phrases that were not shown."""
        return [phrase for phrase in phrases if phrase not in self.text]

    def figure(self, words):
        """The one figure whose caption holds these words."""
        (found,) = [figure for caption, figure in self.figures.items() if words in caption]
        return found

    def labels(self, words):
        """All that is written on that figure."""
        return words_of(self.figure(words))


def marked_inputs(lesson):
    """The inputs that a lesson marks, each as the text of its value and of the suggested one."""
    found = INVITATION.findall((NOTEBOOKS / f"{lesson}.py").read_text("utf-8"))
    return {name: (value, suggested) for name, value, suggested in found}


def suggested(lesson):
    """What the lesson's comments say to try, as arguments for ``run_changed``."""
    return {name: text for name, (_, text) in marked_inputs(lesson).items()}


def run_changed(lesson, edits=None, *, stops=False, **inputs):
    """Run a download to its end, and require that nothing in it is broken or out of frame.

    Args:
        lesson: Its name.
        edits: For inputs that are not marked: text of the code, and what replaces it.
        stops: Whether some cell has no solution or refuses its input, and says so.
        inputs: New values of marked inputs.
    """
    cells = [
        c.source
        for c in lesson_cells(jupytext.read(NOTEBOOKS / f"{lesson}.py").cells)
        if c.cell_type == "code"
    ]
    marked = marked_inputs(lesson)
    edits = dict(edits or {})
    for name, value in inputs.items():
        edits[f"{name} = {marked[name][0]}  # try"] = f"{name} = {value}  # try"
    for old, new in edits.items():
        count = sum(cell.count(old) for cell in cells)
        assert count == 1, f"{old!r} is in the code of {lesson} {count} times"
        cells = [cell.replace(old, new) for cell in cells]

    shown = run_cells(cells)
    found = [
        f"{caption[:50]}: {fault}"
        for caption, figure in shown.figures.items()
        for fault in faults(figure)
    ]
    _save_pictures(shown.figures.values())
    assert found == []
    assert NOT_A_NUMBER.findall(shown.text) == []
    assert bool(shown.stopped) == stops, shown.stopped
    assert shown.figures or stops
    return shown


def run_cells(cells):
    """Run cells as Jupyter would, after the download's first. A warning or a traceback fails."""
    shown, printed = Shown(), io.StringIO()

    def keep(figure, caption, *, alt):
        plt.close(figure)
        shown.figures[caption] = figure
        print(caption, alt, *words_of(figure), sep="\n")

    plt.switch_backend("agg")
    with (
        _shell() as shell,
        plt.rc_context(),
        redirect_stdout(printed),
        warnings.catch_warnings(record=True) as warned,
        patch.object(lmplib.notebook, "show_figure", keep),
        patch.object(lmplib.notebook, "_display", lambda markup, _: print(_as_text(markup))),
    ):
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)
        for cell in [carry_on_cell().source, *cells]:
            result = shell.run_cell(cell)
            result.raise_error()
            if hasattr(result.result, "_repr_html_"):
                print(_as_text(result.result._repr_html_()))
        shown.names = dict(shell.user_ns)
    assert [str(warning.message) for warning in warned] == []
    shown.text = printed.getvalue()
    return shown


@contextmanager
def _shell():
    settings = Config(HistoryManager={"enabled": False})
    shell = InteractiveShell.instance(config=settings)
    try:
        yield shell
    finally:
        shell.cleanup()
        InteractiveShell.clear_instance()


def _as_text(markup):
    markup = re.sub(r"<(script|style)\b.*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def _save_pictures(figures, columns=3):
    """One sheet of all the figures, named after the test."""
    folder = os.environ.get("LMPLIB_PICTURES")
    if not folder or not figures:
        return
    images = [
        Image.frombuffer("RGBA", f.canvas.get_width_height(), f.canvas.buffer_rgba())
        for f in figures
    ]
    width, height = (max(image.size[side] for image in images) for side in (0, 1))
    rows = -(-len(images) // columns)
    sheet = Image.new("RGB", (columns * width, rows * height), "white")
    for place, image in enumerate(images):
        sheet.paste(image, (place % columns * width, place // columns * height))
    test = os.environ.get("PYTEST_CURRENT_TEST", "run").rpartition("/")[2].removesuffix(" (call)")
    Path(folder).mkdir(parents=True, exist_ok=True)
    sheet.save(Path(folder) / (re.sub(r"[^\w.-]+", "_", test)[:150] + ".png"))
