"""A synthetic sensor that moves when it is told to, and the studio's page as a user works it."""

import queue
import re
from contextlib import contextmanager
from itertools import count

import numpy as np
from selenium.webdriver.support.select import Select

from edgehar.inputs.live.virtual import VirtualPort
from tests.support import start, wait_until
from tests.teaching.movements import RATE, resting

PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}


class Wearer:
    """Between movements its clock crawls, so a slow machine changes nothing that is recorded."""

    def __init__(self, port):
        self.port = port
        self._movements = queue.SimpleQueue()
        port.play(self._pieces(), 10)

    @property
    def is_idle(self):
        return self._movements.empty()

    def move(self, *parts):
        self._movements.put(np.vstack(parts))

    def _pieces(self):
        milliseconds = count(0, 1000 // RATE)
        for seed in count():
            rows = resting(1 / RATE, seed) if self.is_idle else self._movements.get()
            yield "".join(f"{next(milliseconds)},{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in rows).encode()


def address_of(process):
    return next(match[0] for line in process.stderr if (match := re.search(r"http://\S+", line)))


@contextmanager
def worn_run(*flags):
    """Gives the wearer, and the page's address."""
    with VirtualPort() as port, start("run", port.path, "--format", "none", *flags) as process:
        try:
            yield Wearer(port), address_of(process)
        finally:
            process.terminate()


class Page:
    def __init__(self, browser, wearer, address):
        self.browser = browser
        self.wearer = wearer
        browser.get(address)
        wait_until(self._is_running)

    def _is_running(self):
        if "running" in self["status"].text and self["label"].text not in ("waiting", "no signal"):
            return True
        if self.wearer.is_idle:
            self.wearer.move(resting(1))
        return False

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def type(self, name, text):
        self[name].clear()
        self[name].send_keys(str(text))

    def press(self, element):
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        wait_until(element.is_enabled)
        element.click()

    def says(self, words):
        wait_until(lambda: words in self["progress"].text, 60)

    def begin(self, kind, label, seconds):
        Select(self["kind"]).select_by_value(kind)
        if label:
            self.type("new-label", label)
        self.type("seconds", seconds)
        self.press(self["record"])
        wait_until(self["cancel"].is_displayed)

    def record(self, kind, label, movement):
        self.begin(kind, label, len(movement) // RATE)
        self.wearer.move(resting(2), movement, resting(1))
        self.says("Saved")

    def teach(self):
        self.press(self["teach"])
        self.says("Taught")
        return self["progress"].text
