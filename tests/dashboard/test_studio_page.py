"""The studio in a real browser, of a phone's size."""

import socket
import zipfile

import numpy as np
import pytest
from selenium.webdriver import ActionChains

from edgehar.bundle.archive import read_bundle
from edgehar.native.signal import resample
from tests.dashboard.wearer import PHONE, Page, worn_run
from tests.runtime import wearers
from tests.support import json_lines, need_program, wait_until, write_csv
from tests.teaching.movements import RATE, performance, resting, waving
from tools.rigs.browser import chromium

HOSTILE = "<img src=x onerror=alert(1)>/../a"
UP, ASIDE = [0, 0, 1], [1, 0, 0]
IN_SIGHT = "const box = arguments[0].getBoundingClientRect(); return box.top >= 0 && box.bottom <= innerHeight"


@pytest.fixture(scope="module")
def browser():
    need_program("chromium")
    need_program("chromedriver", "chromium-driver")
    with chromium() as browser:
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
        yield browser


def record_activities(page):
    page.record("activity", HOSTILE, waving(UP, 0, 12))
    page.record("activity", "plain", waving(ASIDE, 0, 12))


def record_gestures(page):
    for seed in range(2):
        page.record("gesture", "circle", performance(["circle"], seed)[0])


@pytest.mark.parametrize("order", [(record_activities, record_gestures), (record_gestures, record_activities)])
def test_activities_and_gestures_in_either_order_across_a_restart(browser, tmp_path, order):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    log = tmp_path / "out.jsonl"
    # The second address differs only in its token, so the browser does not load the page again.
    for number, record in enumerate(order):
        with worn_run("--studio", tmp_path / "studio", "--dashboard", port, "--out", log) as (wearer, address):
            page = Page(browser, wearer, address)
            record(page)
            told = page.teach()
            if number:
                assert all(name in told for name in (HOSTILE, "plain", "circle"))
                for label, gravity in ((HOSTILE, UP), ("plain", ASIDE)):
                    wearer.move(waving(gravity, 1, 16))
                    wait_until(lambda: f'"label": "{label}"' in log.read_text().rpartition('"reload"')[2])  # noqa: B023
                wearer.move(performance(["circle"], 7)[0], resting(2))
                wait_until(lambda: '"gesture": "circle"' in log.read_text().rpartition('"reload"')[2])
                assert len(page.all("#matrix td")) == 4 and not page.all("img")
    assert not {"gap", "loss"} & {line.get("event") for line in json_lines(log.read_text())}


def test_trimming_downloads_and_what_the_page_says_when_things_go_wrong(browser, tmp_path):
    folder = tmp_path / "studio"
    for label, gravity in (("aside", ASIDE), ("oops", UP), ("up", UP)):
        write_csv(folder / label / "me_1.csv", waving(gravity, 0, 12), RATE)
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
    with worn_run("--studio", folder, "--dashboard", 0) as (wearer, address):
        page = Page(browser, wearer, address)
        browser.get_log("browser")
        page.press(wait_until(lambda: page.all(".delete"))[1])
        browser.switch_to.alert.accept()
        wait_until(lambda: len(page.all(".example")) == 2)
        page.press(page["keep-old"])
        wait_until(lambda: (folder / ".studio.json").exists())
        browser.refresh()
        wait_until(lambda: page["keep-old"].is_selected() and page["teach"].is_enabled())

        browser.execute_script("arguments[0].click(); arguments[0].click()", page["teach"])
        page.says("Taught")
        assert "walk" in page["progress"].text and "Record" in page["advice"].text
        for name, file in (("download", "taught.ehar"), ("arduino", "edgehar_model.zip")):
            page.press(page[name])
            wait_until((tmp_path / file).exists)
        assert "up" in read_bundle(tmp_path / "taught.ehar").labels
        assert b'"aside"' in zipfile.ZipFile(tmp_path / "edgehar_model.zip").read("edgehar_model/model.json")

        browser.execute_script("const end = document.querySelector('[aria-label=End]'); end.value = 2; end.oninput()")
        page.press(page.all(".trim")[0])
        page.says("Kept 2.0 s")
        page.press(page["teach"])
        page.says("That failed")
        assert browser.execute_script(IN_SIGHT, page["progress"]) and not page.all("#matrix td")
        page.press(page.all(".undo")[0])
        wait_until(lambda: "12 s" in page["examples"].text.partition("up")[0])
        assert browser.execute_script("return document.documentElement.scrollWidth") <= PHONE["width"]
        assert browser.get_log("browser") == []

        page.begin("activity", "up", 30)
        wearer.port.close()
        page.says("not sending")
        wait_until(lambda: page["label"].text == "no signal")
        assert page["confidence"].text == ""


def test_a_fall_stays_in_sight_and_an_empty_status_covers_nothing(browser, tmp_path):
    for label in "abcd":
        write_csv(tmp_path / label / "me_1.csv", waving(UP, 0, 12), RATE)
    with worn_run("--studio", tmp_path, "--dashboard", 0, "--measure", "falls") as (wearer, address):
        page = Page(browser, wearer, address)
        wait_until(lambda: len(page.all(".example")) == 4)
        assert not browser.execute_script(IN_SIGHT, page["progress-bar"])
        wearer.move(resample(np.asarray(wearers.falling()[0], np.float32), wearers.RATE, RATE))
        wait_until(lambda: "Check on the wearer" in page["alarms"].text)
        browser.execute_script("scrollTo(0, document.body.scrollHeight)")
        assert browser.execute_script(IN_SIGHT, page["alarms"]) and browser.title == "Fall! edgehar"


def day(seed):
    """Waving from 20 to 32 s in every 40."""
    return np.vstack([part for n in range(3) for part in (resting(20, n), waving(ASIDE, seed + n, 12), resting(8, n))])


def test_stretches_are_marked_and_a_detector_is_set(browser, tmp_path):
    folder = tmp_path / "studio"
    log = tmp_path / "out.jsonl"
    write_csv(folder / "other_day.csv", day(5), RATE)
    (folder / "other_day.labels.csv").write_text("start,end,label\n20,32,wave\n60,72,wave\n100,112,wave\n")
    flags = ["--studio", folder, "--capture", folder, "--dashboard", 0, "--out", log]
    with worn_run(*flags) as (wearer, address):
        page = Page(browser, wearer, address)
        page.record("long", None, day(0))
        wait_until(page["nothing"].is_displayed)
        assert [tick.text for tick in page.all("#ruler span")] == ["0 s", "30 s", "60 s", "90 s"]
        page.type("mark-label", "wave")
        (strip,) = page.all("#strip svg")
        ActionChains(browser).move_to_element_with_offset(strip, -110, 0).click_and_hold().move_by_offset(
            36, 0
        ).release().perform()
        assert float(page["mark-end"].get_property("value")) - float(page["mark-start"].get_property("value")) == 12
        for number, start in enumerate((20, 60, 100), 1):
            page.type("mark-start", start)
            page.type("mark-end", start + 12)
            page.press(page["mark"])
            wait_until(lambda: len(page.all("#marks button")) == number)  # noqa: B023
        page.teach()
        before = read_bundle(folder / "taught.ehar")
        assert "wave" in page["detections"].text and "--" not in page["advice"].text

        page.type("false-alarms", 50)
        page.press(page["set-alarms"])
        page.says("The detector has been set")
        after = read_bundle(folder / "taught.ehar")
        assert after.card["detection"] != before.card["detection"]
        assert np.array_equal(after.arrays["head"], before.arrays["head"])

        wearer.move(resting(20), waving(ASIDE, 9, 12), resting(40))
        wait_until(lambda: '"activity": "wave"' in log.read_text())
        wait_until(lambda: "Clip of me" in page["long"].get_property("textContent"))
