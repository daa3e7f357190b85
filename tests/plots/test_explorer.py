"""The interactive figure: its markup, and what a browser shows at each position."""

import re

import numpy as np
import pytest

from lmplib import Case, InfeasibleError, InputError, dc_opf, read_case, settle
from lmplib.plots import price_explorer

PJM = read_case("pjm5")
SLIDERS = {"bus": 2, "load_mw": range(0, 801, 100), "branch": 6, "limit_mw": [120, 240, 280, 320]}
PAIR = Case(
    buses={"bus": [7, 3], "load_mw": [0, 150]},
    generators={"bus": [7, 3], "p_max_mw": [200, 200], "cost_1": [-10, 30]},
    branches={"from_bus": [3], "to_bus": [7], "x_pu": [0.1], "limit_mva": [100]},
)


def summary(html):
    return re.sub(r"<.*?>", "", re.search(r"<p [^>]*aria-live.*?</p>", html)[0])


def pair_at(load, case=PAIR):
    case = case.edit("buses", 3, load_mw=load)
    return price_explorer(case, bus=3, load_mw=[load, 1], branch=1, limit_mw=[50, 100])


@pytest.fixture(scope="module")
def html():
    return price_explorer(PJM, **SLIDERS)


def test_it_opens_at_the_cases_own_values(html):
    assert summary(html) == (
        "Load 300 MW, limit 240 MW. Branch 6 is congested, from bus 5 to bus 4. Prices run from "
        "10.00 $/MWh at bus 5 to 39.94 at bus 4. The congestion rent is 14,957 $/h."
    )


def test_an_unlimited_branch_opens_at_the_widest_limit():
    assert "limit 320 MW" in summary(price_explorer(PJM, **SLIDERS | {"branch": 3}))


def test_it_is_self_contained_and_displays_in_a_notebook(html):
    assert html.isascii() and not re.search(r"https?:|src=|href=|url\(|@import", html)
    assert html._repr_html_() == html and len(repr(html)) < 80


def test_the_order_of_the_values_does_not_matter(html):
    assert price_explorer(PJM, **SLIDERS | {"limit_mw": iter([320, 280, 240, 120, 240])}) == html


@pytest.mark.parametrize(
    ("load", "words"),
    [
        (
            99.9,
            "No branch is congested. The price is &#8722;10.00 $/MWh everywhere. The congestion",
        ),
        (100, "to 30.00 at bus 3. The prices step at exactly this load"),
        (100.1, "to 30.00 at bus 3. The congestion rent is 4,000"),
        (300, "to 30.00 at bus 3. The load is at the edge"),
        (301, "Infeasible"),
    ],
)
def test_it_says_where_prices_are_not_unique(load, words):
    assert words in summary(pair_at(load))


def test_a_steep_price_is_not_called_a_step():
    steep = PAIR.edit("generators", 2, cost_2=100.0)
    assert "step" not in summary(pair_at(150, steep))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bus": 9}, "unknown bus 9"),
        ({"branch": 9}, "branch 9 is unknown"),
        ({"load_mw": 300}, "load_mw must hold two or more"),
        ({"load_mw": "300"}, "load_mw must hold two or more"),
        ({"load_mw": [300, 300]}, "load_mw must hold two or more"),
        ({"limit_mw": [240, np.inf]}, "limit_mw must hold .* finite"),
        ({"limit_mw": [-1, 240]}, "branch 6"),
        ({"load_mw": range(1000)}, "4000 positions"),
    ],
)
def test_bad_sliders_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        price_explorer(PJM, **SLIDERS | change)


def test_a_market_with_nothing_to_show_is_refused():
    with pytest.raises(InputError, match="118 buses are too many"):
        price_explorer(read_case("ieee118"), **SLIDERS)
    with pytest.raises(InfeasibleError, match="every pair"):
        price_explorer(PJM, **SLIDERS | {"load_mw": [2000, 3000]})
    with pytest.raises(InputError, match="no prices"):
        pair_at(150, PAIR.edit("generators", p_min_mw=75, p_max_mw=75))


READ = """() => {
  const all = (selector, read) => [...document.querySelectorAll(selector)].map(read);
  const numbers = (selector) => all(selector, (e) =>
    parseFloat(e.textContent.replace("−", "-").replaceAll(",", "")));
  return {
    summary: document.querySelector("[aria-live]").innerText,
    prices: numbers(".lmp-bus text:nth-child(2)"),
    listed: numbers("[aria-label=Prices] td"),
    outputs: numbers("[aria-label=Dispatch] td:last-child"),
    sizes: numbers(".lmp-flow text:first-child"),
    flows: numbers("[aria-label=Flows] td:nth-child(3)"),
    shadow: numbers("[aria-label=Flows] td:last-child"),
    totals: numbers(".lmp-total b"),
    arrows: all("path", (e) => new DOMMatrix(getComputedStyle(e).transform).a),
    thick: all("polyline", (e) => parseFloat(getComputedStyle(e).strokeWidth) > 3),
  };
}"""


def assert_shows(shown, result):
    flow, shadow = result.branches.flow_mw, result.branches.shadow_price
    totals = [result.objective, settle(result).merchandising_surplus]
    for name, expected, unit in [
        ("prices", result.buses.lmp, 0.01),
        ("listed", result.buses.lmp, 0.01),
        ("outputs", result.generators.p_mw, 0.1),
        ("sizes", abs(flow), 0.1),
        ("flows", flow, 0.1),
        ("shadow", shadow, 0.01),
        ("totals", totals, 1),
        ("arrows", np.sign(flow.round(1)), 0),
    ]:
        np.testing.assert_allclose(shown[name], expected, 0, 0.501 * unit, err_msg=name)
    assert shown["thick"] == (shadow > 1e-4).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "sliders"),
    [
        (PJM, SLIDERS),
        (PAIR, {"bus": 3, "load_mw": [20.5, 150, 400], "branch": 1, "limit_mw": [50, 100]}),
        (read_case("ieee14"), {"bus": 3, "load_mw": [0, 700], "branch": 1, "limit_mw": [40, 200]}),
    ],
    ids=["pjm5", "pair", "ieee14"],
)
def test_the_keyboard_reaches_every_position_and_each_shows_dc_opf(opened, case, sliders):
    page = opened(price_explorer(case, **sliders))
    page.keyboard.press("Tab")
    page.keyboard.press("Home")
    infeasible = 0
    for load in sliders["load_mw"]:
        page.keyboard.press("Tab")
        page.keyboard.press("Home")
        loaded = case.edit("buses", sliders["bus"], load_mw=load)
        for limit in sliders["limit_mw"]:
            shown = page.evaluate(READ)
            assert shown["summary"].startswith(f"Load {load} MW, limit {limit} MW.")
            try:
                result = dc_opf(loaded.edit("branches", sliders["branch"], limit_mva=limit))
            except InfeasibleError:
                infeasible += 1
                assert "Infeasible" in shown["summary"] and "rent" not in shown["summary"]
                assert np.isnan(shown["prices"] + shown["flows"] + shown["totals"]).all()
                assert not any(shown["arrows"] + shown["thick"])
            else:
                assert_shows(shown, result)
            page.keyboard.press("ArrowRight")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("ArrowRight")
    assert infeasible


@pytest.mark.slow
def test_the_sliders_have_names_and_speak_in_mw(opened, html):
    page = opened(html)
    for name, value in [("Load at bus 2", "300 MW"), ("Limit of branch 6", "240 MW")]:
        assert page.get_by_role("slider", name=name).get_attribute("aria-valuetext") == value


@pytest.mark.slow
@pytest.mark.parametrize("load", [150, 301])
def test_without_javascript_it_shows_the_same_opening_position(opened, load):
    still, live = opened(pair_at(load), java_script_enabled=False), opened(pair_at(load))
    for part in ("svg", ".lmp-dispatch", "[aria-live]", "details"):
        assert still.text_content(part) == live.text_content(part)
    assert still.inner_text("[aria-live]") == live.inner_text("[aria-live]")
    assert still.is_visible("svg") and live.is_visible("svg")
    assert still.is_disabled("input") and still.is_visible(".lmp-still")
    assert live.is_enabled("input") and not live.is_visible(".lmp-still")


@pytest.mark.slow
def test_two_figures_on_a_phone_fit_and_move_apart(opened, html):
    page = opened(html + html, viewport={"width": 390, "height": 800})
    page.locator("input").nth(2).press("ArrowRight")
    assert [text[:8] for text in page.locator("[aria-live]").all_inner_texts()] == [
        "Load 300",
        "Load 400",
    ]
    page.click("summary")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
