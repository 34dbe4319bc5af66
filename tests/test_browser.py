"""The built book in headless Chromium. Run `make book` first."""

import os
import re
import shutil
from functools import cache
from urllib.parse import unquote, urldefrag, urlsplit
from urllib.request import url2pathname

import pytest
from helpers import FULL, ROOT
from playwright.sync_api import sync_playwright

import twosided as ts

SITE = ROOT / "_build" / "html" / "book"
PAGES = re.findall(r"book/(\w+)", (ROOT / "_toc.yml").read_text())
PHONE = {"width": 375, "height": 700}


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("TWOSIDED_BROWSER", "google-chrome"), "chromium", "chromium-browser")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None or not SITE.exists():
        reason = "run make book first" if path else "no Chromium on PATH or in TWOSIDED_BROWSER"
        (pytest.fail if FULL else pytest.skip)(reason)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport=PHONE, has_touch=True, offline=True) as context:
        yield context.new_page()


@cache
def anchors(url):
    with open(url2pathname(urlsplit(url).path), encoding="utf-8") as file:
        return {"", *re.findall(r'\bid="([^"]+)"', file.read())}


@pytest.mark.parametrize("name", PAGES)
def test_page(name, page):
    requested, failed, errors = [], [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("requestfailed", lambda request: failed.append(request.url))
    page.on("pageerror", lambda error: errors.append(error.message))
    page.goto((SITE / f"{name}.html").as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise }")
    assert [url for url in requested if not url.startswith(("file:", "data:"))] == failed == []
    assert [error for error in errors if "THEBE_JS_URL" not in error] == []  # the theme's own

    article = page.locator("article.bd-article")
    assert article.locator(".math:not(:has(mjx-container)), mjx-merror").count() == 0
    words = "\n".join(article.locator("p, td, th").all_text_contents())
    assert not re.findall(r".{0,30}(?:\$|:::|\\[a-z]{3}).{0,30}", words)

    for url in page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)"):
        address, anchor = urldefrag(url)
        if address.startswith("file:"):
            assert os.path.exists(url2pathname(urlsplit(address).path)), url
            assert not anchor or unquote(anchor) in anchors(address), url
    for image in article.locator("img").all():
        assert len(image.get_attribute("alt").split()) >= 8
    assert article.locator(".solution:not(.toggle-hidden)").count() == 0

    page.evaluate(
        """document.querySelectorAll(".toggle-hidden").forEach(e => e.className = "admonition");
        document.querySelectorAll("details").forEach(e => e.open = true)"""
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    # The theme would scroll the article sideways before it widened the page.
    box = page.locator(".bd-article-container")
    assert box.evaluate("e => e.scrollWidth - e.clientWidth") <= 1


def test_the_explorer_shows_the_packages_values(page):
    page.goto((SITE / "explorer.html").as_uri())
    for label, key in (
        ("Market balance", "ArrowRight"),
        ("Listings", "ArrowLeft"),
        ("Lift in utility", "Home"),
    ):
        page.get_by_role("slider", name=label).press(key)
    utility = page.get_by_role("slider", name="Utility", exact=True)
    utility.tap(position={"x": utility.bounding_box()["width"] - 3, "y": 15})

    def shown(selector):
        cells = page.locator(selector).all_inner_texts()
        return [float(cell.replace("−", "-").rstrip("%")) for cell in cells]

    market = ts.Market(utility=3, treated_utility=2.25, arrival_rate=2)
    expected = ts.prose.relative(ts.predict(market, [*ts.ESTIMATORS, "model"], 1000))[0]
    assert shown(".errors tbody td:not(.bar)") == pytest.approx(
        expected.to_numpy().ravel(), rel=5e-3, abs=0.06
    )
    rates = ts.booking_rates(market, ts.tsr_design(market))
    assert shown(".cells td") == pytest.approx(rates.ravel(), rel=6e-3)
