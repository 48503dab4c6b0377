"""The workbench in Chromium, under a prefix and with a key. Screenshots go to target/screenshots."""

import json
import shutil
import subprocess

import pytest
from conftest import ROOT, simulation, until
from playwright.sync_api import expect, sync_playwright

SHOTS = ROOT / "target/screenshots"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
expect.set_options(timeout=60_000)


@pytest.fixture
def bench(fleet):
    replica = fleet.replica(base_path="/risk", api_keys="open-sesame")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(viewport={"width": 1280, "height": 860})
        page.on("pageerror", faults.append)
        own = (f"{replica.url}/risk", "blob:", "data:")
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(f"{replica.url}/risk")
        expect(page.locator("#curl")).to_contain_text("/risk/v1/measures")
        page.fill("#key", "open-sesame")
        yield page, replica
        browser.close()
    assert faults == []


def run(page):
    page.click("#run")
    expect(page.locator("#status")).to_contain_text("Done")


def edit(page, request):
    page.locator("#source").evaluate("details => { details.open = true }")
    page.fill("#json", json.dumps(request))


def test_every_task_runs_from_its_example(bench):
    page, _ = bench
    routes = page.locator("#task option").evaluate_all("options => options.map(option => option.value)")
    assert len(routes) == len(list((ROOT / "examples").glob("*.json")))
    for route in routes:
        page.select_option("#task", route)
        run(page)
        expect(page.locator("#answer table, #answer pre").first).to_be_visible()
        page.wait_for_function("() => [...document.images].every(image => image.naturalWidth > 0)")
        page.evaluate("() => scrollTo(0, 0)")
        page.screenshot(path=SHOTS / f"{route[4:].replace('/', '-')}.png")


def test_by_keyboard_an_error_shows_at_its_field_and_the_curl_command_works(bench):
    page, _ = bench
    level = page.locator('[data-pointer="/measures/1/level"]')
    level.locator("input").fill("99")
    page.keyboard.press("Enter")
    expect(level).to_contain_text("use 0.99")
    expect(level.locator("input")).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("0.5\n")
    expect(page.locator("#answer")).to_contain_text("cvar 0.5")
    command = page.locator("#curl").inner_text()
    assert "open-sesame" not in command
    shell = subprocess.run(command, shell=True, env={"API_KEY": "open-sesame"}, capture_output=True, text=True)
    assert "cvar 0.5" in shell.stdout
    page.fill("#key", "wrong")
    page.keyboard.press("Tab")
    expect(page.locator("#task")).to_be_focused()
    page.click("#run")
    expect(page.locator("#key")).to_be_focused()


def test_a_dropped_file_is_measured_on_a_narrow_screen_and_its_text_stays_text(bench):
    page, _ = bench
    page.set_viewport_size({"width": 360, "height": 740})
    name = "<img src=x onerror=alert(1)>"
    drop = """text => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], "claims.csv"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, f"{name};other\n1,5;1\n2,5;2\n8;3\n")
    page.click("#run")
    expect(page.locator("#fields .fault")).to_contain_text(name)
    page.get_by_label("columns", exact=True).fill(name)
    run(page)
    expect(page.locator("#answer")).to_contain_text(name)
    assert page.locator("img").count() == 1
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    page.screenshot(path=SHOTS / "narrow.png", full_page=True)


def test_long_work_shows_progress_and_is_cancelled(bench):
    page, replica = bench
    edit(page, simulation(100_000_000))
    page.click("#run")
    page.wait_for_function("() => document.querySelector('progress').value > 0")
    page.click("#cancel")
    expect(page.locator("#progress")).to_be_hidden()
    until(lambda: replica.metric("computations_running", {"Authorization": "Bearer open-sesame"}) == 0)


def test_the_reference_is_browsable_offline(bench):
    page, _ = bench
    page.click("text=API reference")
    expect(page.locator("#swagger-ui")).to_contain_text("/v1/ruin/probability")
