"""A figure with sliders, whose every frame is drawn beforehand.

The markup holds the opening frame in full, so it reads without JavaScript and in print.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from itertools import product
from typing import Any

import numpy as np

from lmplib.errors import InputError
from lmplib.plots.panels import draw_panels, text

_MOST_POSITIONS = 2500


class _Html(str):
    """Markup that a notebook displays."""

    def _repr_html_(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        return "<interactive figure>"


def slider_figure(
    frame: Callable[..., Any],
    sliders: Mapping[str, Iterable[Any]],
    caption: str,
    *,
    start: Sequence[Any] | None = None,
) -> str:
    """An interactive figure of charts and tables, which needs no kernel and no network.

    Args:
        frame: Called now for every position, with one value of each slider. It returns a sentence
            that says what happens there, and then any panels. A DataFrame or Series is a table.
            A dict is a chart, whose axes hold still: ``x`` and ``y`` are their titles; ``lines``,
            ``points`` and ``bars`` are each a DataFrame or ``{name: Series}``, indexed by x;
            ``rule`` is an x to mark; ``x_range`` and ``y_range`` cut the axes.
        sliders: The numbers or words that each offers, by its label, such as ``"Load (MW)"``.
            Together they may make up to 2,500 positions.
        caption: What the figure shows, as plain text.
        start: The value at which each slider opens, and is printed. By default, its first.

    Returns:
        Self-contained HTML. A notebook displays it, and it can be written to a file.

    >>> from lmplib.plots import slider_figure
    >>> def frame(load):
    ...     bill = {"bill": {"at 10 $/MWh": 10 * load, "at 30 $/MWh": 30 * load}}
    ...     return f"The load is {load} MW.", {"bars": bill, "y": "$/h"}
    >>> "1,500" in slider_figure(frame, {"Load (MW)": [50, 100]}, "Two bills.")
    True
    """
    stops = {label: list(values) for label, values in sliders.items()}
    shown = [frame(*position) for position in positions(stops)]
    shown = [[parts] if isinstance(parts, str) else parts for parts in shown]
    if not all(isinstance(p, list | tuple) and p and isinstance(p[0], str) for p in shown):
        raise InputError("frame must return a sentence, and then any panels")
    panels = draw_panels([parts[1:] for parts in shown])
    frames = [(escape(parts[0]), drawn, "") for parts, drawn in zip(shown, panels, strict=True)]
    return assemble(stops, list(positions(stops)[0] if start is None else start), frames, caption)


def positions(stops: Mapping[str, list[Any]]) -> list[tuple[Any, ...]]:
    """Every combination of the sliders' values, in the order that sliders.js counts them."""
    if not stops or min(map(len, stops.values())) < 2:
        raise InputError("the figure needs a slider, and each slider two or more values")
    if (count := np.prod([len(values) for values in stops.values()])) > _MOST_POSITIONS:
        raise InputError(f"{count} positions of the sliders are more than {_MOST_POSITIONS}")
    return list(product(*stops.values()))


def assemble(
    stops: Mapping[str, list[Any]],
    start: list[Any],
    frames: list[tuple[str, str, str]],
    caption: str,
) -> str:
    """The figure, from the markup of each position's sentence, panels and folded tables."""
    readings, sliders, opening = [], "", 0
    if len(start) != len(stops):
        raise InputError(f"start needs one value for each of the {len(stops)} sliders")
    for (label, values), value in zip(stops.items(), start, strict=True):
        name, unit = re.findall(r"^(.*?)(?: \(([^()]*)\))?$", label)[0]
        readings.append([f"{text(stop)} {unit}".strip() for stop in values])
        if (reading := f"{text(value)} {unit}".strip()) not in readings[-1]:
            raise InputError(f"start is {value!r}, which the slider {label!r} does not offer")
        at = readings[-1].index(reading)
        opening = opening * len(values) + at
        sliders += (
            f"<label><span>{escape(name)}: <b>{escape(reading)}</b></span>"
            f'<input type="range" min="0" max="{len(values) - 1}" value="{at}" '
            f'aria-label="{escape(name)}" autocomplete="off" disabled></label>'
        )
    data = json.dumps({"stops": readings} | _packed(frames), separators=(",", ":"))
    template, css, js = (
        (files(__package__) / f"sliders.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    html = template.format(
        *frames[opening],
        css=css,
        js=js,
        sliders=sliders,
        caption=escape(caption),
        hidden="" if frames[opening][2] else " hidden",
        data=re.sub("<(?=/script|!)", r"\\u003c", data, flags=re.IGNORECASE),
    )
    # Plain ASCII reads the same from a file that declares no encoding.
    return _Html(html.encode("ascii", "xmlcharrefreplace").decode())


def _packed(frames: list[tuple[str, str, str]]) -> dict[str, Any]:
    """Frames of one shape share a template, and list only the words that fill its gaps."""
    split = [re.split(r'(["<>])', "\0".join(frame)) for frame in frames]
    words: dict[str, int] = {}
    templates, rows = [], {}
    for shape, length in enumerate(dict.fromkeys(map(len, split))):
        alike = [n for n, pieces in enumerate(split) if len(pieces) == length]
        template: list[Any] = [""]
        gaps: dict[tuple[str, ...], int] = {}
        for column in zip(*(split[n] for n in alike), strict=True):
            if len(set(column)) == 1:
                template[-1] += column[0]
            else:
                template += [gaps.setdefault(column, len(gaps)), ""]
        templates.append(template)
        for k, n in enumerate(alike):
            rows[n] = [shape, *(words.setdefault(gap[k], len(words)) for gap in gaps)]
    return {"words": list(words), "templates": templates, "frames": [rows[n] for n in sorted(rows)]}
