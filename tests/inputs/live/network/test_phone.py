"""The phone's page in a real Chromium, whose motion sensors are emulated."""

import json
import re
import socket
import threading
import time
from contextlib import closing, suppress
from itertools import count
from urllib.request import ProxyHandler, build_opener

import numpy as np
import websocket

from edgehar.inputs.schema.units import STANDARD_GRAVITY
from tests.inputs.live.network.rig import RATE, as_a_file, assert_alike, real_walk, watching, waving
from tests.support import need_program, wait_until
from tools.rigs.browser import chromium

HOSTILE = "<img src=x onerror=alert(1)>"


class Link:
    """The Wi-Fi between the phone and the computer: a relay on loopback that can be cut."""

    def __init__(self, port):
        self._target = ("127.0.0.1", port)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self._ends = []
        self.is_up = True
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._server.accept()
                if not self.is_up:
                    near.close()
                    continue
                far = socket.create_connection(self._target)
                self._ends += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    @staticmethod
    def _carry(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        self.is_up = False
        while self._ends:
            with closing(self._ends.pop()) as end, suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()


class Phone:
    def __init__(self, browser, url):
        self.browser = browser
        screen = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(url)
        wait_until(lambda: "not private" in browser.find_element("tag name", "body").text)
        self.part("details-button").click()  # Advanced, then Proceed, as edgehar tells its user
        self.part("proceed-link").click()
        wait_until(lambda: browser.find_elements("id", "start"))
        # A connection of our own to the page, since WebDriver takes too long over each of 50 readings a second.
        debugger = browser.capabilities["goog:chromeOptions"]["debuggerAddress"].replace("localhost", "127.0.0.1")
        with build_opener(ProxyHandler({})).open(f"http://{debugger}/json") as listing:
            page = next(each for each in json.load(listing) if each["type"] == "page")
        self._devtools = websocket.create_connection(
            page["webSocketDebuggerUrl"], suppress_origin=True, http_no_proxy=["*"]
        )
        self._numbers = count(1)
        for sensor in ("accelerometer", "linear-acceleration", "gyroscope"):
            self._command("Emulation.setSensorOverrideEnabled", enabled=True, type=sensor)
            self._devtools.recv()
            self._feel(sensor, [0, 0, STANDARD_GRAVITY if sensor == "accelerometer" else 0])
            self._devtools.recv()

    def _command(self, method, **parameters):
        self._devtools.send(json.dumps({"id": next(self._numbers), "method": method, "params": parameters}))

    def _feel(self, sensor, values):
        reading = {"xyz": dict(zip("xyz", map(float, values), strict=True))}
        self._command("Emulation.setSensorOverrideReadings", type=sensor, reading=reading)

    def move(self, samples, goes_on=lambda: True):
        """In real time. After a hold-up it skips to where it should be."""
        began = time.monotonic()
        while (index := int((time.monotonic() - began) * RATE)) < len(samples) and goes_on():
            self._feel("accelerometer", samples[index] * STANDARD_GRAVITY)
            time.sleep(max(0, began + (index + 1) / RATE - time.monotonic()))

    def moving(self, *arguments):
        thread = threading.Thread(target=self.move, args=arguments, daemon=True)
        thread.start()
        return thread

    def part(self, name):
        return self.browser.find_element("id", name)

    def start(self):
        """In step with the readings that follow."""
        self._command("Runtime.evaluate", expression="document.getElementById('start').click()", userGesture=True)

    def tap(self, name):
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", self.part(name))
        self.part(name).click()

    def says(self, part, words):
        return wait_until(lambda: words in self.part(part).text)

    def close(self):
        self._devtools.close(timeout=0)


def need_chromium():
    need_program("chromium")
    need_program("chromedriver", "chromium-driver")


def test_a_real_walk_through_a_dropped_connection_shows_the_files_labels_and_steps(tmp_path):
    need_chromium()
    walk = real_walk(40)
    expected = as_a_file(walk, tmp_path)
    with watching("phone:127.0.0.1:0", tmp_path) as run, closing(Link(run.port)) as link, chromium() as browser:
        url = run.address.replace(f":{run.port}/", f":{link.port}/")
        with closing(Phone(browser, url)) as phone:
            assert "wrist" in browser.find_element("tag name", "body").text
            phone.part("name").send_keys(HOSTILE)
            phone.start()
            walking = phone.moving(walk)
            phone.says("label", "walk")
            link.cut()
            phone.says("status", "out of reach")
            wait_until(lambda: re.search(r"\b([6-9]|\d\d) s of movement is held", phone.part("status").text))
            link.is_up = True
            phone.says("status", "Sending")
            walking.join()
            shown = {name: phone.part(name).get_attribute("textContent") for name in ("wearer", "label")}
            wait_until(lambda: len(run.decisions()) >= len(expected))
            phone.tap("stop")
            steps = int(re.search(r"Steps\D*(\d+)", phone.part("figures").get_attribute("textContent"))[1])
            assert not browser.find_elements("tag name", "img")
            assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert shown == {"wearer": HOSTILE, "label": expected[-1]["label"]}
    assert abs(steps - expected[-1]["steps"]) <= 0.05 * expected[-1]["steps"]
    assert_alike(run.decisions()[: len(expected)], expected)
    assert np.diff([each["t"] for each in run.decisions()]).max() < 3, "what the outage held up was lost"
    assert {each["source"] for each in run.decisions()} == {HOSTILE}


def test_the_page_records_and_teaches_and_says_when_it_was_paused(tmp_path):
    need_chromium()
    folder = tmp_path / "studio"
    flags = ["--studio", folder, "--dashboard", 0]
    with (
        watching("ann=phone:127.0.0.1:0", tmp_path, *flags) as run,
        chromium() as browser,
        closing(Phone(browser, run.address)) as phone,
    ):
        phone.start()
        wait_until(lambda: browser.find_elements("id", "record"))
        for label, movement in (("stroll", real_walk(40)), ("wave", waving(40))):
            wait_until(lambda: phone.part("record").is_enabled())
            moving = phone.moving(movement, lambda label=label: not list(folder.glob(f"{label}/ann_*.csv")))
            for name, text in (("new-label", label), ("seconds", "8")):
                phone.part(name).clear()
                phone.part(name).send_keys(text)
            phone.tap("record")
            moving.join()
        wait_until(lambda: phone.part("teach").is_enabled())
        phone.tap("teach")
        wait_until((folder / "taught.ehar").exists, 120)
        done = threading.Event()
        moving = phone.moving(waving(60), lambda: not done.is_set())
        phone.says("label", "wave")
        done.set()
        moving.join()

        page = browser.current_window_handle
        browser.switch_to.new_window("tab")
        wait_until(lambda: any(each.get("event") == "silent" for each in run.records()))
        browser.switch_to.window(page)
        phone.says("notice", "Paused for")
