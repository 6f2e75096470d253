import base64
import getpass
import json
import os
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import edgehar as library
from edgehar.bundle.names import BUNDLED
from edgehar.cli import main, service
from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports.ble import LONGEST_OPEN
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.synthetic import synthetic_wrist
from edgehar.profiling.machine import machine_facts
from edgehar.system import accounts
from edgehar.system.doctor import examine
from edgehar.system.watchdog import Watchdog
from tests.inputs.live.playing import lines, numbered
from tests.sinks.helpers import live_run
from tests.support import ROOT, edgehar, json_lines, labels_of, need_program, refusal, run, write_csv

INSTALL = ["service", "install", "/dev/ttyACM0", "--usb-id", '2341:805a:AB"$1', "--user", "nobody"]


def test_the_unit_passes_systemds_own_check_and_keeps_text_as_text(tmp_path):
    flags = ["--out", '/var/lib/edgehar/50% "a"\n$HOME;.csv', "--axes", "-x,y,z", "--no-smooth"]
    printed = edgehar(*INSTALL, *flags, "--dry-run", "--root", tmp_path).stdout
    assert not [*tmp_path.iterdir()]
    edgehar(*INSTALL, *flags, "--root", tmp_path)
    unit, rule = tmp_path / "etc/systemd/system/edgehar.service", tmp_path / "etc/udev/rules.d/70-edgehar.rules"
    assert unit.read_text() in printed and rule.read_text() in printed
    out = '"--out=/var/lib/edgehar/50%% \\"a\\"\\x0a$$HOME;.csv"'
    assert f"ExecStart={sys.executable} -m edgehar run /dev/edgehar-0 --axes=-x,y,z {out} --no-smooth" in printed
    assert 'ATTRS{serial}=="AB??1", SYMLINK+="edgehar-0"' in printed and "ID_MM_DEVICE_IGNORE" in printed
    assert all(line in printed for line in ("User=nobody\n", "Restart=always\n", "WatchdogSec="))
    complaints = run(need_program("systemd-analyze", "systemd"), "verify", unit).stderr
    assert [line for line in complaints.splitlines() if "edgehar" in line and "user nobody" not in line] == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--name", "../x"], "letters"),
        (["--mqtt", "mqtt://a:b@127.0.0.1"], "PASSWORD"),
        (["--user", "root"], "unprivileged"),
        (["--model", "none.ehar"], "cannot read"),
    ],
)
def test_a_unit_that_would_be_wrong_is_refused(flags, cause):
    assert cause in refusal(*INSTALL, "--dry-run", *flags)


@pytest.fixture
def systemd(tmp_path_factory, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(path := str(tmp_path_factory.mktemp("n") / "notify"))
        listener.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", path)
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        yield listener


def test_a_running_pipeline_feeds_the_watchdog(systemd):
    with live_run("--format", "none"):
        assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + [b"WATCHDOG=1"] * 3


def test_one_stuck_source_starves_the_watchdog(systemd):
    watchdog = Watchdog()
    for beat in range(5):
        watchdog.feed_if_alive({"running": beat, "stuck": 7})
    systemd.setblocking(False)
    assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
    with pytest.raises(BlockingIOError):
        systemd.recv(99)


def test_settings_come_from_a_file_and_flags_override_them(tmp_path):
    write_csv(tmp_path / "a.csv", synthetic_wrist(30, 50), 50)
    (config := tmp_path / "a.toml").write_text(
        '\ufeffsources = ["a.csv"]\r\nduration = 9\r\nhop = 2\r\nno-smooth = true\r\n'
    )
    for flags, times in (([], [5, 7, 9]), (["--hop", 4], [5, 9])):
        assert [
            line["t"] for line in json_lines(edgehar("run", "--config", config, *flags).stdout) if "label" in line
        ] == times


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("modle = 1", "'modle'. Did you mean 'model'"),
        ('rate = "fast"', "'rate' takes"),
        ('backend = "x"', "'backend' takes one of"),
        ('axes = "x,x"', "'axes' is wrong"),
        ("profile = 1", "true or false"),
        ("units = g", "line 1"),
    ],
)
def test_a_bad_setting_is_named(tmp_path, line, words):
    (tmp_path / "a.toml").write_text(line + "\n")
    assert words in refusal("run", "--config", tmp_path / "a.toml")


def test_doctor_on_a_troubled_pi(tmp_path):
    files = {
        "proc/device-tree/model": "Raspberry Pi 4 Model B\0",
        "proc/77/comm": "ModemManager",
        "sys/class/bluetooth/hci0/name": "",
        "sys/class/thermal/thermal_zone0/temp": "81500",
        "sys/devices/system/cpu/cpu0/cpufreq/scaling_governor": "powersave",
        "sys/devices/platform/soc/soc:firmware/get_throttled": "50004",
    }
    for name, text in files.items():
        os.makedirs((tmp_path / name).parent, exist_ok=True)
        (tmp_path / name).write_text(text)
    warned = {finding.topic for finding in examine(BUNDLED["wharf"], tmp_path) if finding.level == "warning"}
    assert warned == {"ModemManager", "BlueZ", "governor", "throttling", "temperature"}
    facts = machine_facts(tmp_path)
    assert (facts["model"], facts["throttling"]) == ("Raspberry Pi 4 Model B", ["throttled", "under-voltage earlier"])


def test_tensorrt_gets_time_and_a_cache():
    printed = edgehar("service", "install", "ble:x", "--user", "nobody", "--provider", "tensorrt", "--dry-run").stdout
    assert "TimeoutStartSec=30min" in printed and "CacheDirectory=edgehar" in printed


def test_a_closed_home_folder_is_seen_before_the_service_fails(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir(0o700)
    monkeypatch.setattr(accounts, "own_files", lambda: [home / "venv/bin/python"])
    with pytest.raises(EdgeharError, match=r"may not enter .* /opt/edgehar"):
        service._account("nobody", accounts.own_files(), installing=True)
    assert accounts.closed_folder([home / "a"], getpass.getuser()) is None
    assert accounts.closed_folder([Path("/usr/bin/env")], None) is None
    (unit := tmp_path / "etc/systemd/system/a.service").parent.mkdir(parents=True)
    unit.write_text("ExecStart=/home/venv/bin/python -m edgehar run ble:x --provider=tensorrt\nDynamicUser=yes\n")
    said = " ".join(finding.text for finding in examine(BUNDLED["wharf"], tmp_path) if finding.topic == "service")
    assert "may not enter" in said and "TensorRT" in said


def test_a_report_holds_no_secret_and_replays_to_the_same_samples(tmp_path):
    with VirtualPort() as port:
        banner = [b"SSID: attic\r\npass", b"word=hunter2\r\n"]
        port.play([*banner, *lines(numbered(9000), "{ms},{:.5f},{:.5f},{:.5f}\n")], 400, delay=2)
        edgehar("doctor", port.path, "--report", report := tmp_path / "r.json", "--seconds", 2)
    found = json.loads(report.read_text())
    heard = b"".join(base64.b64decode(data) for _, data in found["capture"]["chunks"])
    assert b"hunter2" not in heard and b"attic" not in heard and str(Path.home()) not in report.read_text()
    assert "numpy" in found["versions"] and found["board"]["cores"]
    with library.open_source(report) as source:
        numbers = np.concatenate([block.samples[:, 0] for block in source]) * 8192
    assert len(numbers) > 500 and (np.diff(numbers.round()) == 1).all()


def test_a_report_of_version_1_replays_and_a_damaged_one_is_refused(tmp_path):
    assert labels_of(edgehar("run", ROOT / "tests/formats/report-v1.json").stdout) == ["still"]
    (tmp_path / "r.json").write_text('{"edgehar_report": 1, "capture": {"chunks": [[1e9, "AA=="]]}}')
    assert "damaged report" in refusal("run", tmp_path / "r.json")


def test_the_rule_names_one_port_of_an_adapter_that_has_two(monkeypatch):
    ports = [
        SimpleNamespace(device=f"/dev/ttyUSB{n}", vid=0x403, pid=0x6010, serial_number="FT1", location=f"1-1.2:1.{n}")
        for n in range(2)
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    names, rules = service._ports(["/dev/ttyUSB1", "/dev/ttyUSB0"], "edgehar", None)
    assert names == ["/dev/edgehar-0", "/dev/edgehar-1"]
    assert 'ENV{ID_USB_INTERFACE_NUM}=="01", SYMLINK+="edgehar-0"' in rules


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["/dev/serial0", "--out", "/srv/a.csv"], "--out /var/lib/edgehar/a.csv"), (["ble:Polar"], "useradd")],
)
def test_what_a_temporary_user_cannot_do_is_refused(monkeypatch, capsys, words, cause):
    monkeypatch.setattr(service, "_account", lambda *_: None)
    assert main(["service", "install", *words, "--dry-run"]) == 1 and cause in capsys.readouterr().err
    assert not main(["service", "install", "/dev/serial0", "--history", "/var/lib/edgehar/me.db", "--dry-run"])
    assert "--history=/var/lib/edgehar/me.db" in capsys.readouterr().out


def test_the_watchdog_outwaits_a_slow_pairing():
    unit = edgehar(*INSTALL, "--dry-run").stdout
    assert int(unit.partition("WatchdogSec=")[2].split()[0]) >= 2 * LONGEST_OPEN
