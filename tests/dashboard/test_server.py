import json
import urllib.error
import urllib.request

import pytest

from edgehar.dashboard import server
from edgehar.messages import Decision
from edgehar.sinks.base import Channel
from tests.dashboard.wearer import address_of
from tests.sinks.helpers import HOSTILE, hostile_model, live_run
from tests.support import need_program, wait_until
from tools.rigs.browser import chromium

PAINTED = """return [...document.querySelectorAll('canvas')].map(
    (c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some((value) => value))"""


def test_the_page_draws_live_and_keeps_labels_as_text(tmp_path):
    need_program("chromium")
    need_program("chromedriver", "chromium-driver")
    with (
        chromium() as browser,
        live_run("--dashboard", 0, "--model", hostile_model(tmp_path), "--format", "none") as process,
    ):
        browser.get(url := address_of(process))
        for label in (HOSTILE["brush_teeth"], "still"):
            wait_until(lambda: browser.find_element("id", "label").text == label)  # noqa: B023
        assert HOSTILE["walk"] in browser.execute_script("return document.getElementById('probabilities').textContent")
        assert browser.title == "edgehar" and browser.execute_script(PAINTED) == [True] * 4
        fetched = browser.execute_script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
        assert url.startswith("http://127.0.0.1:") and all(name.startswith(url) for name in fetched)
        assert browser.get_log("browser") == []
        process.kill()
        wait_until(lambda: "not answering" in browser.find_element("id", "status").text)
        assert browser.find_element("id", "label").text == "no signal"


@pytest.mark.parametrize(
    ("path", "headers", "status"), [("state", {"Host": "other.example"}, 403), ("../base.py", {}, 404)]
)
def test_nothing_else_is_served(path, headers, status):
    with live_run("--dashboard", 0, "--format", "none") as process, pytest.raises(urllib.error.HTTPError) as refused:
        urllib.request.urlopen(urllib.request.Request(address_of(process) + path, headers=headers))
    assert refused.value.code == status


def test_a_private_page_is_read_only_with_its_token():
    with live_run("--dashboard", 0, "--private", "--measure", "steps", "--format", "none") as process:
        url, token = address_of(process).split("#")
        with pytest.raises(urllib.error.HTTPError, match="403"):
            urllib.request.urlopen(f"{url}state")
        request = urllib.request.Request(f"{url}state", headers={"X-Edgehar-Token": token})
        wait_until(lambda: json.load(urllib.request.urlopen(request))["measures"].get("steps"))


@pytest.mark.parametrize(("private", "asks"), [(None, True), (False, False)])
def test_beyond_loopback_a_wearers_page_is_private_and_runs_says_that_it_is_not(monkeypatch, private, asks):
    monkeypatch.setattr(server, "_LOOPBACK", ())  # so that the loopback address stands for any other
    page = server.Dashboard("0", [], private=private)
    page.close()
    assert ("#" in page.url, page.open_to_network) == (asks, not asks)


def test_senders_come_and_go():
    channels = []
    page = server.Dashboard("0", channels)

    def state(query=""):
        return json.load(urllib.request.urlopen(f"{page.url}state{query}"))

    try:
        assert state()["sources"] == [] and not state()["sending"]
        channels += [Channel("a&b"), Channel("c")]
        page.decision(channels[1], Decision(4.0, "walk", 1.0, 0.1))
        assert state("?name=a%26b")["decisions"] == []
        del channels[0]
        assert state("?name=c")["decisions"][0][1] == "walk"
        assert state("?name=a%26b")["state"] == "not connected" and state("?name=a%26b")["sources"] == ["c"]
    finally:
        page.close()


def test_every_address_is_none_to_open():
    assert server._address_to_open("0.0.0.0") != "0.0.0.0"
    assert server._address_to_open("127.0.0.1") == "127.0.0.1"
