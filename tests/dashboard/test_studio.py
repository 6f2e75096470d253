import json
import urllib.error
import urllib.request
from itertools import pairwise

import numpy as np
import pytest

import edgehar as library
from edgehar.dashboard.studio import Studio
from edgehar.messages import Block
from edgehar.sinks.base import Channel
from tests.dashboard.test_server import address_of
from tests.sinks.helpers import live_run
from tests.support import json_lines, labels_of, need_program, wait_until
from tools.rigs.browser import chromium

HOSTILE = "<img src=x onerror=alert(1)>/../a"


def test_record_delete_teach_and_download_on_a_phone(tmp_path):
    need_program("chromium")
    need_program("chromedriver", "chromium-driver")
    folder, log = tmp_path / "studio", tmp_path / "out.jsonl"
    flags = ["--studio", folder, "--dashboard", 0, "--model", "everyday", "--format", "none", "--out", log]
    with chromium() as browser, live_run(*flags) as process:
        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
        )
        browser.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)})
        browser.get(address_of(process))

        def part(name):
            return browser.find_element("id", name)

        def examples():
            return browser.find_elements("css selector", "#examples .delete")

        wait_until(lambda: part("label").text != "waiting")
        for count, label in enumerate((HOSTILE, "oops", "plain"), 1):
            wait_until(lambda: part("record").is_enabled())
            for name, text in (("new-label", label), ("seconds", "12")):
                part(name).clear()
                part(name).send_keys(text)
            part("record").click()
            wait_until(lambda: len(examples()) == count)  # noqa: B023
        examples()[1].click()
        browser.switch_to.alert.accept()
        wait_until(lambda: len(examples()) == 2 and part("teach").is_enabled())
        browser.execute_script("const end = document.querySelector('[aria-label=End]'); end.value = 10; end.oninput()")
        browser.find_element("css selector", ".trim").click()
        wait_until(lambda: "Kept 10.0 s" in part("progress").text)
        assert len(browser.find_elements("css selector", ".example polygon")) == 6
        part("teach").click()
        wait_until(lambda: part("label").text in (HOSTILE, "plain"), 60)
        assert "Record" in part("advice").text and not browser.find_elements("tag name", "img")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        part("download").click()
        wait_until((tmp_path / "taught.ehar").exists)
        part("arduino").click()
        wait_until((tmp_path / "edgehar_model.zip").exists)
        assert len(browser.find_elements("css selector", "#matrix td")) == 4
        browser.save_screenshot(str(tmp_path / "phone.png"))
        assert browser.get_log("browser") == []
    assert library.load(tmp_path / "taught.ehar").labels == (HOSTILE, "plain")
    assert len([*folder.rglob("*.csv")]) == 2 == len([*tmp_path.rglob("*.csv")])
    with live_run("--studio", folder, "--dashboard", 0, "--duration", 40) as process:
        assert set(labels_of(process.stdout.read())) & {HOSTILE, "plain"}, "a restart forgot the taught model"
    lines = json_lines(log.read_text())
    assert max(b - a for a, b in pairwise(line["t"] for line in lines if "label" in line)) <= 1.01
    assert not {"gap", "loss"} & {line.get("event") for line in lines}


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    (folder / "outside.csv").write_text("kept")
    with live_run("--studio", folder / "own", "--dashboard", 0, "--format", "none", speed=2) as process:
        yield *address_of(process).split("#"), folder


def post(url, body, headers):
    try:
        return urllib.request.urlopen(urllib.request.Request(url, json.dumps(body).encode(), headers)).status, ""
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@pytest.mark.parametrize(
    ("route", "body", "headers", "status", "words"),
    [
        ("cancel", {}, {}, 200, ""),
        ("cancel", {}, {"X-Edgehar-Token": "wrong"}, 403, "token"),
        ("cancel", {}, {"Origin": "http://other.example"}, 403, ""),
        ("cancel", {}, {"Host": "other.example"}, 403, ""),
        ("record", {"label": "a" * 5000}, {}, 413, ""),
        ("record", {"label": "a" * 51, "seconds": 5}, {}, 400, "50 bytes"),
        ("record", {"label": "still", "seconds": 5}, {}, 400, "reserved"),
        ("record", {"label": "a", "seconds": 121}, {}, 400, "120 s"),
        ("record", {"label": "a", "seconds": 1}, {}, 400, "5 s or more"),
        ("trim", {"id": "../outside.csv", "start": 0, "end": 1}, {}, 400, "no such example"),
        ("delete", {"id": "../outside.csv"}, {}, 400, "no such example"),
        ("teach", {}, {}, 400, "record an example"),
    ],
)
def test_refusals(studio, route, body, headers, status, words):
    url, token, folder = studio
    found = post(f"{url}studio/{route}", body, {"X-Edgehar-Token": token, **headers})
    assert found[0] == status and words in found[1] and (folder / "outside.csv").exists()


def test_without_the_flag_there_is_no_studio():
    with live_run("--dashboard", 0, "--format", "none") as process:
        assert post(f"{address_of(process)}studio/teach", {}, {})[0] == 404


@pytest.mark.parametrize(
    ("sent", "words", "files"), [(8, "Saved 6 s of a. The sensor sent nothing", 1), (4, "only 2.0 s", 0)]
)
def test_an_unplugged_sensor_gives_the_true_length(tmp_path, sent, words, files):
    studio, channel = Studio(tmp_path, print), Channel("a")
    channel.state = "running"
    studio.record(channel, "a", 20)
    for times in (np.arange(0, sent, 0.02), np.arange(30, 31, 0.02)):
        studio.samples(channel, Block(times, np.full((len(times), 3), 0.577, np.float32), 50))
    studio.close()
    assert words in studio.state()["message"] and len(studio.state()["examples"]) == files
