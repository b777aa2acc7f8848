import tomllib

import pytest
from browsing import HOSTILE, chromium, curves, overflows, visiting
from decision_studies import two_zones

from epiloom.app.server import serving


@pytest.fixture(scope="module")
def page():
    study = two_zones(HOSTILE, title=HOSTILE, measures={HOSTILE: {"contacts": 0.5}}, scenarios={"none": {}})
    with serving(study, 0) as address, chromium() as browser, visiting(browser, address) as opened:
        yield opened
        assert opened.evaluate("window.broken") is None
        assert [url for url in opened.requests if not url.startswith((address, "blob:"))] == []


@pytest.fixture(autouse=True)
def _from_the_start(page):
    page.click("#reset")
    settle(page)


def settle(page):
    page.wait_for_selector("#answer:not(.stale) #outcomes tbody tr")


def east(page):
    return page.locator(".zones tr", has_text="East").locator("td").all_inner_texts()


def test_a_slider_draws_a_new_curve_beside_the_old_one(page):
    (before,) = curves(page)
    page.locator("#slider-0").press("PageUp")
    settle(page)
    old, new = curves(page)
    assert old == before
    assert max(new) > max(old)
    assert page.input_value("#value-0") == "0.08"
    assert page.locator("#outcomes tbody th").all_inner_texts() == ["none", "beta = 0.08"]


def test_a_measure_can_be_switched_on_pinned_and_unpinned(page):
    page.get_by_label(HOSTILE, exact=True).check()
    settle(page)
    page.click("#pin")
    page.locator("#slider-1").fill("0.3")
    settle(page)
    none, measured, faster = map(max, curves(page))
    assert none > measured > faster
    page.locator("#outcomes button").last.click()
    assert list(map(max, curves(page))) == [none, faster]


def test_banning_a_flow_changes_the_map(page):
    before, shade = east(page), page.locator(".zone").first.get_attribute("fill")
    assert before[2] == "saturated"
    page.locator(".flow .head").click()
    settle(page)
    assert east(page) == ["0", "8,000", "coping"]
    assert page.locator(".zone").first.get_attribute("fill") != shade
    assert page.get_attribute(".flow", "aria-pressed") == "true"
    page.locator(".flow").press("Space")
    settle(page)
    assert east(page) == before


def test_a_mistake_appears_beside_its_field_and_goes_when_mended(page):
    page.fill("#value-1", "-2")
    page.press("#value-1", "Enter")
    assert "at least 0" in page.wait_for_selector("#value-1-mistake:not(:empty)").inner_text()
    assert page.get_attribute("#value-1", "aria-invalid") == "true"
    page.locator("#slider-1").fill("0.25")
    settle(page)
    assert page.locator(".mistake:not(:empty)").count() == 0


def test_a_number_is_read_as_its_language_writes_it(page):
    with visiting(page.context.browser, f"{page.url}?study=influenza&lang=es") as other:
        settle(other)
        for typed, read in (("1.000", "1000"), ("2.500,5", "2500,5"), ("0.125", "0,125")):
            other.get_by_role("textbox", name="doses").fill(typed)
            other.keyboard.press("Enter")
            settle(other)
            assert other.locator("#outcomes tbody th").last.inner_text() == f"none · doses = {read}"
        assert "R₀ se mantiene en 1,6" in other.inner_text("aside")
        assert "solved again" not in other.inner_text("#notes")


def test_the_edited_study_and_its_report_can_be_downloaded(page):
    page.get_by_text("Ban these journeys").click()
    settle(page)
    texts = []
    for button in ("#get-study", "#get-report"):
        with page.expect_download() as download:
            page.click(button)
        texts.append(download.value.path().read_text(encoding="utf-8"))
    assert tomllib.loads(texts[0])["measures"]["ban"] == {"travel": 0, "routes": [["a", "b"]]}
    assert "averts" in texts[1]


def test_the_keyboard_reaches_every_control_and_a_phone_needs_no_scrolling_sideways(page):
    page.evaluate("addEventListener('focusin', (event) => event.target.dataset.reached = 'yes')")
    controls = page.locator(":is(button, select, input, .flow, .plot):not(:disabled):visible")
    page.focus("#study")
    for _ in range(controls.count() + 4):
        page.keyboard.press("Tab")
    assert (
        controls.evaluate_all("(all) => all.filter((e) => !e.dataset.reached).map((e) => e.outerHTML)") == []
    )
    assert page.inner_text("h1") == HOSTILE
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.querySelector('.plot svg').clientWidth < 375")
    assert not overflows(page)
    page.focus("#slider-0")
    page.evaluate("scrollTo(0, 0)")
    chart, slider = page.locator(".plot").bounding_box(), page.locator("#slider-0").bounding_box()
    assert chart["y"] < slider["y"] < 700  # a slider and its curve are seen together
