"""The general interactive figure: what is drawn where, and what a browser shows."""

import re

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from lmplib import InputError
from lmplib.plots import slider_figure

SLIDERS = {"Load (MW)": [0, 5, 10], "Model": ["DC", "AC"]}


def frame(load, model):
    if (load, model) == (10, "AC"):
        return "No solution <here>."
    chart = {"lines": {"cost": {0: 0, 10: 100}}, "points": {"now": {load: 10 * load}}}
    bars = {"bars": {"bill": {"paid": 3.0 * load, "owed": -load}}, "y": "$/h"}
    return f"{load} MW in {model}.", chart | {"rule": load}, bars, pd.Series({"a<b": load / 4})


def figure(frame=frame, **options):
    return slider_figure(frame, SLIDERS, "A </script> caption.", **options)


def drawn(html):
    soup = BeautifulSoup(html, "html.parser")
    return [[path["d"] for path in svg.select("path")] for svg in soup.select("svg[role=img]")]


def numbers(path):
    return [float(n) for n in re.findall(r"-?[\d.]+", path)]


def test_a_point_lies_where_the_axes_say_and_the_axes_hold_still():
    (grid, rule, line, point), bars = drawn(figure(start=[5, "AC"]))
    x0, y0, x1, y1 = numbers(line)
    assert x0 < x1 and y0 > y1
    assert numbers(point)[:2] == pytest.approx([(x0 + x1) / 2, (y0 + y1) / 2], abs=0.5)
    assert numbers(rule)[0] == numbers(point)[0]
    first, first_bars = drawn(figure())
    assert (first[0], first_bars[0]) == (grid, bars[0])


def test_bars_stand_on_zero_in_proportion():
    paid, owed = map(numbers, drawn(figure(start=[10, "DC"]))[1][2].split("z")[:2])
    assert paid[2] == owed[2]
    assert (paid[2] - paid[1]) / (owed[2] - owed[1]) == pytest.approx(-3, rel=0.03)


def test_a_line_breaks_at_a_gap_and_outside_a_cut_axis():
    line = {"lines": {"a": pd.Series([1, 2, np.nan, 1, 2, 99, 1, 2])}, "y_range": (0, 3)}
    ((_, _, path),) = drawn(figure(lambda *_: ("Words.", line)))
    assert re.findall("[ML]", path) == list("MLMLML")


def test_solver_noise_does_not_change_the_markup():
    def noisy(noise):
        values = pd.Series([0.0, 0.125, 50.0, 100.0]) + noise
        return figure(lambda *_: ("Words.", {"lines": {"a": values}}, values))

    assert noisy(1e-9) == noisy(-1e-9)


def test_what_does_not_move_is_stored_once():
    curve = pd.Series(np.sin(np.arange(400) / 30))

    def size(count):
        def moving(x):
            return f"At {x}.", {"lines": {"curve": curve}, "rule": x}

        return len(slider_figure(moving, {"x": range(count)}, ""))

    assert size(102) - size(2) < 100 * 50


@pytest.mark.parametrize(
    ("frame", "sliders", "start", "message"),
    [
        (frame, {}, None, "needs a slider"),
        (frame, {"a": [1]}, None, "two or more"),
        (frame, {"a": range(60), "b": range(60)}, None, "3600 positions"),
        (frame, SLIDERS, [5], "one value for each"),
        (frame, SLIDERS, [6, "DC"], "does not offer"),
        (lambda *_: {"lines": {}}, SLIDERS, None, "a sentence"),
        (lambda *_: (), SLIDERS, None, "a sentence"),
        (lambda *_: ("Words.", [1]), SLIDERS, None, "not list"),
        (lambda *_: ("Words.", {"line": {}}), SLIDERS, None, "'line'"),
        (lambda *_: ("Words.", {"x": "Load"}), SLIDERS, None, "needs lines"),
    ],
)
def test_a_faulty_figure_is_refused(frame, sliders, start, message):
    with pytest.raises(InputError, match=message):
        slider_figure(frame, sliders, "", start=start)


@pytest.mark.slow
def test_the_keyboard_reaches_each_frame_as_it_would_open(opened):
    page = opened(figure())
    page.keyboard.press("Tab")
    for load in SLIDERS["Load (MW)"]:
        page.keyboard.press("Tab")
        page.keyboard.press("Home")
        for model in SLIDERS["Model"]:
            expected = BeautifulSoup(figure(start=[load, model]), "html.parser")
            shown = BeautifulSoup(page.content(), "html.parser")
            for part in ("[data-slot]", "label b"):
                assert [e.text for e in shown.select(part)] == [
                    e.text for e in expected.select(part)
                ]
            assert drawn(str(shown)) == drawn(str(expected))
            page.keyboard.press("ArrowRight")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("ArrowRight")
    assert page.inner_text("[aria-live]") == "No solution <here>."
    assert page.get_by_role("slider", name="Load").get_attribute("aria-valuetext") == "10 MW"


@pytest.mark.slow
def test_print_keeps_the_charts_and_the_readings_and_drops_the_sliders(opened):
    page = opened(figure(start=[5, "AC"]), java_script_enabled=False)
    page.emulate_media(media="print")
    assert page.is_visible("svg") and not page.is_visible("input")
    assert "Load: 5 MW" in page.inner_text("body") and "</script> caption" in page.inner_text(
        "body"
    )
