"""USB adapters that look alike, ports that others have open, and sketches that take long to start."""

import json
import os
import random
import re
import subprocess
import termios
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from edgehar.cli import main
from edgehar.errors import EdgeharError
from edgehar.inputs.live.probe import Probe
from edgehar.inputs.live.transports.serial import BAUDS, SerialTransport
from edgehar.inputs.live.virtual import VirtualPort
from edgehar.inputs.schema.options import ReadOptions
from tests.inputs.live.playing import lines, numbered
from tests.support import edgehar
from tools.rigs.scripted import ScriptedTransport, paced


@pytest.fixture
def plug(monkeypatch):
    def plug_in(serial, **sockets):
        """Ports by socket, as pyserial reads them from /sys."""
        about = {"vid": 0x10C4, "pid": 0xEA60, "serial_number": serial, "description": "CP2102"}
        ports = [SimpleNamespace(device=port.path, location=f"1-{name}:1.0", **about) for name, port in sockets.items()]
        monkeypatch.setattr(list_ports, "comports", lambda: ports)

    return plug_in


@pytest.mark.parametrize("serial", ["0001", None, "SAME42"])
def test_twin_adapters_go_by_their_sockets(plug, tmp_path, capsys, serial):
    with VirtualPort() as left, VirtualPort() as right:
        plug(serial, a=left, b=right)
        for name, port in {"by-id/usb-CP2102": left, "by-path/a": left, "by-path/b": right}.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).symlink_to(port.path)
        for name in (left.path, str(tmp_path / "by-id/usb-CP2102")):
            assert SerialTransport(name, by_id=tmp_path / "by-id").identity == str(tmp_path / "by-path/a")
        main(["service", "install", left.path, right.path, "--dry-run"])
    rules = capsys.readouterr().out
    assert re.findall(r'KERNELS=="(.*?)".*SYMLINK\+="(.*?)"', rules) == [("1-a", "edgehar-0"), ("1-b", "edgehar-1")]


def test_without_udev_a_twin_under_the_same_name_is_not_taken(plug, tmp_path):
    with VirtualPort() as port:
        plug("0001", a=port)
        transport = SerialTransport(port.path, by_id=tmp_path)
        transport.open()
        transport.close()
        plug("0001", b=port)
        with pytest.raises(EdgeharError, match="another adapter"):
            transport.open()


def test_a_lone_adapter_keeps_the_name_under_which_its_mounting_was_saved(plug, tmp_path):
    with VirtualPort() as port:
        plug("0001", a=port)
        (link := tmp_path / "usb-CP2102_0001").symlink_to(port.path)
        assert SerialTransport(port.path, by_id=tmp_path).earlier_identity == str(link)


def test_scan_leaves_a_port_as_it_found_it():
    with VirtualPort() as port:
        port.play(lines(numbered(3000), "{ms},{},{},{}\n"), 500)
        before, opened = termios.tcgetattr(port.descriptor), os.open(port.path, os.O_RDONLY | os.O_NOCTTY)
        with subprocess.Popen(["sleep", "60"], stdin=opened) as other:
            (found,) = json.loads(edgehar("scan", port.path, "--json").stdout)
            other.kill()
        os.close(opened)
        assert f"in use by sleep (process {other.pid})" in found["problem"]
        assert json.loads(edgehar("scan", port.path, "--json").stdout)[0]["rate"] == 50
        assert termios.tcgetattr(port.descriptor) == before


class Uart(ScriptedTransport):
    """Garbles what is sent at another speed than its own."""

    start_seconds = SerialTransport.start_seconds

    def __init__(self, script, baud):
        super().__init__(script, lambda: None)
        self.bauds, self._baud = BAUDS, baud

    def next_baud(self):
        self.bauds = (*self.bauds[1:], self.bauds[0])

    def read(self, timeout):
        data = super().read(timeout)
        return data if self.bauds[0] == self._baud else bytes(random.Random(1).choices(range(128, 256), k=len(data)))


STARTS = {
    "silence": [],
    "banner": [(1.0, b"MPU6050 status: 0\r\nCalculating offsets, do not move\r\n")],
    "boot noise": [(0.1, bytes(range(128, 256)) * 2)],
    "dots": [(1.0, b"Calibrating"), *((n / 2, b".") for n in range(3, 40))],
    "countdown": [(n, b"%d s left\n" % (20 - n)) for n in range(1, 20)],
}


@pytest.mark.parametrize("baud", [115200, 9600, 38400])
@pytest.mark.parametrize("start", STARTS)
def test_a_sketch_may_calibrate_for_twenty_seconds(start, baud):
    script = [*STARTS[start], (20.5, b"\r\n"), *paced(lines(numbered(1500)), 50, start=21)]
    found = Probe(Uart(script, baud), ReadOptions(), lambda: False).run()
    assert (found.baud, found.rate) == (baud, pytest.approx(50, rel=0.02))


@pytest.mark.parametrize(("start", "cause"), [("silence", "sent nothing in 30 s"), ("banner", "Calculating offsets")])
def test_one_that_never_starts_is_named(start, cause):
    events = []
    with pytest.raises(EdgeharError, match=cause):
        Probe(Uart(STARTS[start], 115200), ReadOptions(), lambda: False, events.append).run()
    assert [event.kind for event in events] == ["waiting"]
