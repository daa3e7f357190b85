"""Captioned figures and tables for notebooks, and a check on the numbers in their prose."""

import base64
import io
import sys
from collections.abc import Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["show_figure", "show_table", "stated"]

# Keeps a pair of dollar signs from being typeset as mathematics.
_NO_MATH = "tex2jax_ignore mathjax_ignore"
_DOTS_PER_INCH = 150


def show_figure(figure: "Figure", caption: str, *, alt: str) -> None:
    """Display a figure with its caption and alt text, both plain text, and close it."""
    import matplotlib.pyplot as plt

    plt.close(figure)
    if not _in_notebook():
        return
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(_with_palette(png)).decode()
    width = round(100 * figure.get_figwidth())
    _display(
        f'<figure class="lmp-figure {_NO_MATH}">'
        f'<img src="{source}" alt="{escape(alt)}" width="{width}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>",
        caption,
    )


def show_table(
    table: pd.DataFrame | pd.Series,
    caption: str,
    *,
    decimals: int | Mapping[Any, int] = 2,
    index: bool = True,
    folded: bool = False,
) -> None:
    """Display a whole table under a plain-text caption.

    Args:
        table: What to show. No row is left out, and NaN is shown blank.
        caption: What it holds, with units.
        decimals: For every float, or by column with 2 for the rest.
        index: Whether to show the row labels.
        folded: Whether the reader opens it by clicking the caption.
    """
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    text = frame.astype(object)
    for position, column in enumerate(frame.columns):
        places = decimals.get(column, 2) if isinstance(decimals, Mapping) else decimals
        text.iloc[:, position] = [_cell(value, places) for value in frame.iloc[:, position]]
    markup = text.rename(index=_label, columns=_label).rename_axis(index=_label)
    # A lone index name goes in the corner, where it does not take a row of its own.
    names: list[Any] = [None] * markup.columns.nlevels
    if index and markup.index.nlevels == 1:
        names[-1], markup.index = markup.index.name, markup.index.rename(None)
    markup.columns = markup.columns.set_names(names)
    body = markup.to_html(index=index, border=0, escape=False, justify="right")
    body = f'<div class="lmp-scroll" tabindex="0">{body}</div>'
    outer, inner = ("details", "summary") if folded else ("figure", "figcaption")
    title = f"<{inner}>{escape(caption)}</{inner}>"
    _display(f'<{outer} class="lmp-table {_NO_MATH}">{title}{body}</{outer}>', caption)


def stated(text: str, value: Any) -> None:
    """Assert that a computed value, or each of several, rounds to a number as the prose gives it.

    >>> from lmplib.notebook import stated
    >>> stated("3,063.47", 3063.4712)
    >>> stated("−2", -2.4)
    >>> try:
    ...     stated("3.5", 3.56)
    ... except AssertionError as error:
    ...     print(error)
    the text says 3.5, but the computed value is 3.56
    """
    digits = text.replace(",", "").replace("−", "-")
    half_unit = 0.5 * 10.0 ** -len(digits.partition(".")[2])
    gaps = abs(np.asarray(value, float) - float(digits))
    if not (gaps.size and np.all(gaps <= half_unit * (1 + 1e-9))):
        raise AssertionError(f"the text says {text}, but the computed value is {value}")


def _cell(value: Any, places: int) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:z.{places}f}".replace("-", "−")
    text = "" if pd.isna(value) is True else escape(str(value))
    return f'<span class="lmp-words">{text}</span>' if " " in text else text


def _label(label: Any) -> Any:
    return label if label is None or isinstance(label, int | float) else escape(str(label))


def _with_palette(png: io.BytesIO) -> bytes:
    """The image in 256 colours, which is a third of the size."""
    from PIL import Image

    smaller = io.BytesIO()
    image = Image.open(png).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(smaller, "PNG")
    return smaller.getvalue()


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _display(html: str, text: str) -> None:
    if _in_notebook():
        from IPython.display import display

        display({"text/html": html, "text/plain": text}, raw=True)
