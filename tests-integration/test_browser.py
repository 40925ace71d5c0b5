"""The report in headless Chromium: wide, narrow and printed."""

import shutil

import numpy as np
import pandas as pd
import pytest

from normix_mixtures._cli.main import main

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

NAMES = ["<img src=x onerror=alert(1)>", "</title><script>alert(2)</script>", "沪深 $x$", "W" * 90]
PARTS = ["What was read", "The figure to use", "Which distribution fits", "The fitted tails"]
PARTS += ["Risk under the joint models", "Stress test", "Backtest of the joint models"]
A4_TEXT = 673  # pixels between the margins


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The page, and everything that it asked for or complained of as it loaded."""
    folder, rng = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    prices = 100 * np.exp(0.01 * rng.standard_t(5, (400, 4)).cumsum(0))
    file, out = folder / "a&amp;b.csv", folder / "report.html"
    pd.DataFrame(prices, pd.bdate_range("2031-01-06", periods=400), NAMES).to_csv(file)
    flags = ["--prices", "--family", "nig", "--refit-every", "100", "--title", NAMES[1]]
    assert main(["report", str(file), *flags, "--out", str(out)]) == 0
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM)
        page, events = browser.new_page(offline=True), []
        page.on("request", lambda request: events.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, events.append)
        page.goto(out.as_uri())
        yield page, [event for event in events if event != out.as_uri()]
        browser.close()


def test_it_needs_nothing_else_and_runs_nothing(opened):
    page, events = opened
    assert events == []
    widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
    assert len(widths) == 1 + 2 + len(NAMES) + 3
    assert min(widths) > 300


def test_every_part_opens_with_a_sentence(opened):
    assert opened[0].locator("h2").all_inner_texts() == PARTS
    assert opened[0].locator("h2 + p").count() == len(PARTS)


def test_names_are_text(opened):
    page, _ = opened
    assert page.title() == NAMES[1]
    assert page.locator("table").first.locator("tbody th").all_inner_texts() == NAMES
    assert sorted(page.locator(".grid figcaption").all_inner_texts()) == sorted(NAMES)
    assert page.get_by_text("From a&amp;b.csv.").count() == 1


@pytest.mark.parametrize(
    ("media", "width"), [("screen", 1400), ("screen", 360), ("print", A4_TEXT)]
)
def test_nothing_sticks_out(opened, media, width):
    page, _ = opened
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width > 360:  # only a phone may have to scroll a table
        ends = "all => all.map(part => part.getBoundingClientRect().right)"
        assert max(page.eval_on_selector_all("table, img", ends)) <= width


def test_it_prints_on_a_few_pages(opened):
    opened[0].emulate_media(media="print")
    assert 3 <= opened[0].pdf(format="A4").count(b"/Type /Page\n") <= 8
