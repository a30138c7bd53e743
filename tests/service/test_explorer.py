"""The page, in a real Chromium."""

import json
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from service.catalogue import MODELS
from tests.support.processes import ROOT, environment

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the page's tests need chromium on the PATH")
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture
def page(browser, server):
    faults = []
    with browser.new_page(base_url=server.url) as opened:
        opened.on("pageerror", faults.append)
        opened.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        opened.on("request", lambda request: request.url.startswith(server.url) or faults.append(request.url))
        yield opened
    assert faults == []


def settle(page):
    expect(page.locator("#answer")).to_have_attribute("aria-busy", "false")


def visit(page, model):
    page.goto(f"/#{model}")
    expect(page.locator("#model")).to_have_value(model)
    settle(page)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def number(page, path):
    return page.locator(f'#numbers [data-path="{path}"] dd')


def test_every_model_solves_simulates_sizes_and_sweeps_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    for model in MODELS:
        visit(page, model.name)
        expect(number(page, "offered_load")).to_be_visible()
        if model.simulator:
            press(page, "Simulate")
            expect(page.locator(".interval").first).to_be_visible()
        press(page, "Size")
        press(page, "Sweep")
        expect(page.locator("#size .outcome")).to_contain_text(":")
        expect(page.locator("#sweep-chart .point")).to_have_count(len(model.example_values))
        expect(page.locator(".problem:visible")).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, model.name


def test_a_tail_is_on_a_log_axis_with_intervals_over_it(page):
    visit(page, "waiting-time")
    press(page, "Simulate")
    expect(page.locator("#charts .errorbar")).to_have_count(12)  # the wait and the response
    assert page.locator("#charts .js-plotly-plot").first.evaluate("plot => plot.layout.yaxis.type") == "log"


def test_every_type_of_distribution_starts_valid_and_keeps_the_mean(page):
    visit(page, "finite-buffer")
    choice = page.locator('[name="service.type"]')
    for law in choice.locator("option").all_inner_texts():
        choice.select_option(law)
        settle(page)
        expect(number(page, "offered_load")).to_have_text("0.9")


def test_an_error_appears_beside_its_field_as_text(page):
    visit(page, "finite-buffer")
    page.fill('[name="service.cv"]', "<img src=x>")
    expect(page.locator('[data-path="service.cv"] .fault')).to_contain_text("valid number")
    expect(page.locator("#numbers dd")).to_have_count(0)
    page.fill('[name="service.cv"]', "1")
    expect(page.locator(".fault")).to_have_count(0)
    page.get_by_role("button", name="Fit from CSV").last.click()
    page.set_input_files("#fit [name=file]", {"name": "a.csv", "mimeType": "text/csv", "buffer": b"1\n<b>x</b>\n"})
    press(page, "Fit")
    expect(page.locator("#fit .problem")).to_contain_text("Row 2: '<b>x</b>' is not a number")


def test_a_long_simulation_shows_progress_and_can_be_cancelled(page):
    visit(page, "waiting-time")
    page.fill('[name="simulation.customers"]', "1e11")
    press(page, "Simulate")
    expect(page.locator("progress")).not_to_have_js_property("value", 0)
    press(page, "Cancel")
    expect(page.locator("#simulate .outcome")).to_have_text("Cancelled.")


def test_the_copied_curl_command_runs(page):
    visit(page, "multi-server")
    page.locator("[data-curl=size]").click()
    expect(page.locator("#curl")).to_be_visible()
    command = page.locator("#curl pre").inner_text()
    output = subprocess.check_output(["sh", "-c", command], env=environment() | {"no_proxy": "127.0.0.1"})
    assert json.loads(output)["value"] == 15


def test_fitting_both_laws_and_sizing(page):
    def use(field, column, law):
        page.locator(f'[data-path="{field}"]').get_by_role("button", name="Fit from CSV").click()
        page.set_input_files("#fit [name=file]", ROOT / "tests/service/calls.csv")
        page.fill("#fit [name=column]", column)
        press(page, "Fit")
        press(page, f"Use {law}")
        settle(page)

    page.goto("/")
    use("interarrival", "started", "exponential")
    use("service", "handle_seconds", "gamma")
    page.select_option('[name="fallback"]', "simulate")
    settle(page)
    page.fill("#size [name=bound]", "0.99")
    press(page, "Size")
    expect(page.locator("#size .outcome")).to_contain_text("Servers: 24.")
