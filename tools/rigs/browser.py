"""Headless Chromium, for testing the dashboard and taking its picture."""

import os
import shutil
from typing import Any

from selenium.webdriver.chrome.options import Options
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.chrome.webdriver import WebDriver

_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
)


def chromium() -> Any:
    options = Options()
    options.binary_location = shutil.which("chromium") or ""
    for flag in [*_FLAGS.split(), "window-size=1200,950", *(["no-sandbox"] if os.geteuid() == 0 else [])]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return WebDriver(options, Service(shutil.which("chromedriver")))
