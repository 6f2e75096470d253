"""Takes the README's picture: the real dashboard, while the demo plays."""

import re
import subprocess
import sys
import time

from tools.manual import ROOT
from tools.rigs.browser import chromium

if __name__ == "__main__":
    command = [
        sys.executable,
        "-m",
        "edgehar",
        "demo",
        "--model",
        "everyday",
        "--dashboard",
        "0",
        "--duration",
        "200",
        "--speed",
        "4",
    ]
    with (
        chromium() as browser,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as demo,
    ):
        assert demo.stderr
        browser.get(next(match[0] for line in demo.stderr if (match := re.search(r"http://\S+", line))))
        time.sleep(17.8)
        browser.save_screenshot(str(ROOT / "docs" / "dashboard.png"))
        demo.terminate()
