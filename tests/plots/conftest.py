"""A browser with no network, for the interactive figures."""

import pytest


@pytest.fixture
def opened(browser, tmp_path):
    pages, errors = [], []

    def open_page(html, **options):
        path = tmp_path / f"{len(pages)}.html"
        path.write_text("<!doctype html>" + html)
        pages.append(page := browser.new_page(offline=True, **options))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert errors == []
