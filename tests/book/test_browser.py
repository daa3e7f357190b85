"""The built book, as a reader with no network meets it."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from browser import DESKTOP, clipped, unfold
from lmpbook.markup import lessons
from print_book import contents

PAGES = [page for _, pages in contents(Path(__file__).parents[2]) for page in pages]
WITH_SLIDERS = [
    *(f"notebooks/{name}" for name in ("primer", "operators_problem", "ac_power")),
    *lessons().values(),
    *(f"notebooks/{name}" for name in ("markets", "real_market")),
]
PHONE = {"width": 390, "height": 844}
PATIENCE_MS = 60_000

MATH_FAULTS = """() => [
    ...[...document.querySelectorAll("article .math")]
        .filter(e => !e.querySelector("mjx-container")),
    ...document.querySelectorAll("mjx-merror, mjx-mtext[style*='color: red']"),
].map(e => e.textContent)"""
PROSE = """() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, mjx-container").forEach(e => e.remove());
    return copy.textContent;
}"""
BROKEN_IMAGES = """() => [...document.images]
    .filter(image => !image.naturalWidth || (image.closest("article") && !image.alt))
    .map(image => image.src.slice(0, 80))"""
# What reaches past the screen must lie in a box, within the article, that the reader can scroll.
OVERFLOWING = """() => {
    const article = document.querySelector("article");
    const edge = document.documentElement.clientWidth + 1;
    const beyond = e => e.getBoundingClientRect().right > edge;
    const scrolls = e => e !== article && (scrolls(e.parentElement) ||
        (/auto|scroll/.test(getComputedStyle(e).overflowX) && !beyond(e)));
    return [...article.querySelectorAll("*:not(mjx-assistive-mml *)")]
        .filter(e => beyond(e) && !scrolls(e)).slice(0, 3).map(e => e.outerHTML.slice(0, 200));
}"""

# A formula within a line must also fit the paragraph or the solution that holds it.
CUT_FORMULAS = """() => [...document.querySelectorAll("article span.math")].filter(formula => {
    const edge = formula.closest("p, td, th, dt, li").getBoundingClientRect().right + 1;
    const parts = [...formula.querySelectorAll("mjx-math > *")];
    return parts.some(part => part.getBoundingClientRect().right > edge);
}).map(formula => formula.textContent)"""
UNSIGNED_TABLES = """() => [...document.querySelectorAll("article :has(> table)")]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .filter(box => !getComputedStyle(box, "::before").content.includes("Scroll"))
    .map(box => box.textContent.slice(0, 80))"""
NEXT_FRAME = "() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_offline_and_fits_the_screen(open_page, name):
    with open_page(f"{name}.html", viewport=PHONE) as page:
        assert page.evaluate(MATH_FAULTS) == []
        prose = page.evaluate(PROSE)
        assert [raw for raw in ("$$", "\\(", "\\$", "}`", "```", ":::") if raw in prose] == []
        assert page.evaluate(BROKEN_IMAGES) == []
        unfold(page)
        for screen in (PHONE, DESKTOP):
            page.set_viewport_size(screen)
            page.evaluate(NEXT_FRAME)
            assert page.evaluate(OVERFLOWING) == []
            assert page.evaluate(CUT_FORMULAS) == []
            assert page.evaluate(UNSIGNED_TABLES) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= screen["width"]
        assert clipped(page) == []
        # Here, since opening a page takes longer than all its checks.
        if name in WITH_SLIDERS:
            check_that_the_sliders_follow_the_arrow_keys(page)


def check_that_the_sliders_follow_the_arrow_keys(page):
    figure = page.locator(".lmp-explorer").first
    reading, sliders = figure.locator("[aria-live]"), figure.get_by_role("slider").all()
    assert sliders
    for slider in sliders:
        slider.press("Home")
        before = reading.text_content()
        slider.press("ArrowRight")
        expect(reading).not_to_have_text(before)
        slider.press("ArrowLeft")
        expect(reading).to_have_text(before)


def test_every_page_with_sliders_is_opened_above():
    assert set(WITH_SLIDERS) <= set(PAGES)


@pytest.mark.parametrize(
    ("page_name", "part"),
    [
        ("notebooks/primer", ".cell_input:not(details *) pre"),
        ("notebooks/primer", ".lmp-table td"),
        ("book/method", "table.table td"),
    ],
)
def test_a_clipped_line_of_code_or_table_is_noticed(open_page, page_name, part):
    with open_page(f"{page_name}.html", viewport=DESKTOP) as page:
        page.locator(part).first.evaluate("element => element.append('m'.repeat(200))")
        assert len(clipped(page)) == 1


def test_the_front_door_opens_with_prices_and_ends_with_the_scorecard(open_page):
    with open_page("book/scorecard.html") as page:
        page.goto(page.url.replace("book/scorecard", "index"), wait_until="commit")
        expect(page.locator(".lmp-opening img")).to_be_in_viewport(timeout=PATIENCE_MS)
        expect(page.locator(".lmp-picture .lmp-bar").first).to_be_visible(timeout=PATIENCE_MS)


def test_the_menu_opens_on_a_phone(open_page):
    with open_page("book/welcome.html", viewport=PHONE) as page:
        page.locator(".primary-toggle:visible").click()
        link = page.locator(".bd-sidenav").get_by_role("link", name="How we replicate")
        expect(link).to_be_in_viewport(timeout=PATIENCE_MS)


def test_search_finds_the_delivery_factor(open_page):
    with open_page("search.html?q=delivery+factor") as page:
        for name in ("ga_dcopf", "notation"):
            found = page.locator(f"#search-results a[href*='{name}.html']").first
            expect(found).to_be_visible(timeout=PATIENCE_MS)


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("LMP", "notebooks/primer.html"),
        ("dc_opf", "book/api/markets.html"),
        ("reactive power", "notebooks/ac_power.html#real-and-reactive-power"),
        ("Value of lost load", "notebooks/real_market.html#what-a-shortage-costs"),
        ("N-1", "notebooks/real_market.html#a-line-at-60"),
        ("shadow price", "notebooks/primer.html#a-price-is-a-slope"),
    ],
)
def test_search_leads_with_the_page_about_the_word(open_page, query, first):
    with open_page(f"search.html?q={query}") as page:
        found = page.locator("#search-results li a").first
        expect(found).to_have_attribute("href", re.compile(first), timeout=PATIENCE_MS)


@pytest.mark.parametrize(
    ("query", "lesson"),
    [
        ("duality", "operators_problem"),
        ("KKT", "operators_problem"),
        ("LODF", "real_market"),
        ("VOLL", "real_market"),
        ("day-ahead", "markets"),
        ("zonal", "markets"),
    ],
)
def test_search_finds_the_lesson_that_teaches_a_term(open_page, query, lesson):
    with open_page(f"search.html?q={query}") as page:
        leading = page.locator(f"#search-results li:nth-child(-n + 5) > a[href*='/{lesson}.html']")
        expect(leading.first).to_be_visible(timeout=PATIENCE_MS)


def test_a_solution_and_hidden_code_unfold(open_page):
    with open_page("notebooks/ga_dcopf.html") as page:
        for fold, handle in [(".solution", ".admonition-title"), ("details.hide", "summary")]:
            box = page.locator(fold).first
            folded = box.bounding_box()["height"]
            box.locator(handle).first.click()
            expect(box.locator("pre").first).to_be_visible()
            page.wait_for_function(
                "([box, height]) => box.offsetHeight > height + 50",
                arg=[box.element_handle(), folded],
            )


def test_on_a_phone_a_tap_anywhere_on_a_solution_s_bar_unfolds_it(open_page):
    with open_page("notebooks/markets.html", viewport=PHONE, has_touch=True) as page:
        solution = page.locator(".solution").first
        bar = solution.locator(".admonition-title")
        assert bar.locator("a").count() == 0
        for x in range(15, int(bar.bounding_box()["width"]), 40):
            was_folded = "toggle-hidden" in solution.get_attribute("class")
            bar.tap(position={"x": x, "y": 15})
            assert ("toggle-hidden" in solution.get_attribute("class")) != was_folded


def test_on_a_phone_the_scorecard_needs_no_scrolling_sideways(open_page):
    with open_page("book/scorecard.html", viewport=PHONE) as page:
        unfold(page)
        page.evaluate(NEXT_FRAME)
        assert page.locator(".lmp-scrolls :is(.lmp-counts, .lmp-cells)").count() == 0
        differing = page.locator("#pgpl-cells tr:has(.lmp-differs)").first
        differing.scroll_into_view_if_needed()
        expect(differing).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize(
    ("name", "shown", "copied"),
    [
        ("book/command-line", "$ lmplib price pjm5\n", r"lmplib price pjm5"),
        ("book/api/markets", ">>> ", r"from lmplib import [^>]*\.tolist\(\)"),
        ("book/welcome", "pip install", r'python -m pip install "http://127\S+\.whl"'),
    ],
)
def test_a_copy_button_copies_neither_prompts_nor_output(open_page, name, shown, copied):
    with open_page(f"{name}.html", permissions=["clipboard-read", "clipboard-write"]) as page:
        blocks = page.locator("div.highlight").all()
        block = next(block for block in blocks if shown in block.text_content())
        block.hover()
        block.locator(".copybtn").click()
        assert re.fullmatch(copied, page.evaluate("navigator.clipboard.readText()").strip())


def test_a_request_that_leaves_is_stopped_and_reported(open_page):
    with (
        pytest.raises(RuntimeError, match="a request left"),
        open_page("book/build.html") as page,
    ):
        # The same test server under another name counts as outside.
        outside = page.url.replace("127.0.0.1", "localhost")
        assert page.evaluate("url => fetch(url).then(() => 'sent', () => 'stopped')", outside) == (
            "stopped"
        )
