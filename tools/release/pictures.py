"""Takes the README's pictures: the dashboard while the demo plays, and the report of the synthetic day."""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import edgehar
from edgehar.running.sample_files import write_samples
from tools.manual import ROOT
from tools.rigs.browser import chromium

DEMO = "-m edgehar demo --model everyday --measure all --synthetic --dashboard 0 --duration 200 --speed 8"


def main() -> None:
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        with subprocess.Popen(
            [sys.executable, *DEMO.split()], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as demo:
            assert demo.stderr
            browser.set_window_size(1100, 745)
            browser.get(next(match[0] for line in demo.stderr if (match := re.search(r"http://\S+", line))))
            time.sleep(12.5)
            browser.save_screenshot(str(ROOT / "docs/dashboard.png"))
            demo.terminate()
        day, *_ = write_samples(Path(folder))
        edgehar.report(day).save(page := day.with_suffix(".html"))
        browser.set_window_size(1100, 820)
        browser.get(page.as_uri())
        browser.save_screenshot(str(ROOT / "docs/report.png"))


if __name__ == "__main__":
    main()
