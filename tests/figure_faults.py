"""What can be wrong with a figure, whatever it shows: text too small, or a part out of frame."""

import warnings

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.container import BarContainer
from matplotlib.text import Annotation, Text

# On a phone, 11 points in a figure 6 inches wide are about 9 pixels.
LEAST_POINTS_PER_INCH = 11 / 6
# How far, in pixels, a part may reach past its frame.
MARGIN = 2


def words_of(figure):
    return [text.get_text() for text in _texts(figure)]


def faults(figure):
    """One line for each fault."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        FigureCanvasAgg(figure).draw()
    found = [str(warning.message) for warning in warned]
    smallest = min((text.get_fontsize() for text in _texts(figure)), default=np.inf)
    if smallest / figure.get_figwidth() < LEAST_POINTS_PER_INCH:
        found.append(f"text of {smallest} points is too small for a phone")
    for ax in figure.axes:
        found += _lost_labels(ax)
        for kind, points in _drawn(ax):
            inside = _within(ax.bbox, points)
            if not inside.all():
                where = ax.transData.inverted().transform(points[~inside][0]).round(3)
                found.append(f"a {kind} is out of frame at {where}")
    return found


def _texts(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def _within(box, points):
    return ((points >= box.min - MARGIN) & (points <= box.max + MARGIN)).all(axis=1)


def _lost_labels(ax):
    for text in ax.texts:
        points_at_data = isinstance(text, Annotation) and text.xycoords == "data"
        if points_at_data and text.get_annotation_clip() is not False:
            target = ax.transData.transform([text.xy])
            if not ax.contains_point(target[0]):
                yield f"the annotation {text.get_text()!r} at {text.xy} is not drawn"
                continue
        corners = Text.get_window_extent(text).get_points()
        if text.get_text() and not _within(ax.figure.bbox, corners).all():
            yield f"the label {text.get_text()!r} is cut off"


def _drawn(ax):
    """The points of each curve, set of markers and bar, in pixels."""
    parts = []
    for line in ax.lines:
        kind = "marker" if line.get_linestyle() == "None" or len(line.get_xydata()) < 2 else "curve"
        parts.append((kind, line.get_transform().transform(line.get_xydata())))
    for group in ax.collections:
        if isinstance(group, PathCollection):
            parts.append(("marker", group.get_offset_transform().transform(group.get_offsets())))
        elif isinstance(group, LineCollection):
            parts += [("curve", group.get_transform().transform(s)) for s in group.get_segments()]
    for bars in ax.containers:
        if isinstance(bars, BarContainer):
            parts += [("bar", _top_of(bar, bars.orientation, ax)) for bar in bars]
    finite = [(kind, points[np.isfinite(points).all(axis=1)]) for kind, points in parts]
    return [(kind, np.asarray(points)) for kind, points in finite if len(points)]


def _top_of(bar, orientation, ax):
    """Not its foot, which on a logarithmic axis is always out of frame."""
    x, y = bar.get_center()
    if orientation == "vertical":
        y = bar.get_y() + bar.get_height()
    else:
        x = bar.get_x() + bar.get_width()
    return ax.transData.transform([(x, y)])
