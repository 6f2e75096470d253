import json
import struct
import subprocess
import sys
import time

import numpy as np
import pytest

from edgehar.errors import EdgeharError
from edgehar.inputs.live.transports import ble_profiles as profiles
from edgehar.inputs.live.transports.bluez import run as run_on_loop
from tests.inputs.live.bluez import BlueZ, Peripheral
from tests.inputs.live.playing import at_rate, lines, numbered
from tests.support import edgehar, json_lines, labels_of, need_program, refusal, routine, run, start, wait_until
from tools.rigs import wire

RX, TX = (f"6e40000{n}-b5a3-f393-e0a9-e50e24dcca9e" for n in (2, 3))
BUS = """<busconfig><listen>unix:path={}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@pytest.fixture
def bluez(tmp_path_factory, monkeypatch):
    """A private bus, and a function that starts the stand-in on it."""
    need_program("dbus-daemon", "dbus")
    folder, started = tmp_path_factory.mktemp("bus"), []
    (folder / "bus.conf").write_text(BUS.format(folder / "socket"))
    with subprocess.Popen(
        ["dbus-daemon", f"--config-file={folder}/bus.conf", "--print-address"], stdout=subprocess.PIPE, text=True
    ) as bus:
        address = bus.stdout.readline().strip()
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        yield lambda *peripherals, **options: started.append(BlueZ(address, peripherals, **options))
        for each in started:
            each.close()
        bus.terminate()


def notifications(pieces):
    data = b"".join(pieces)
    return [data[first : first + 20] for first in range(0, len(data), 20)]


def uart(samples, name="edgehar", swapped=False, number=1):
    flags = {TX: ["write"], RX: ["indicate"]} if swapped else {RX: ["write"], TX: ["notify"]}
    device = Peripheral(name, profiles.UART, flags, number)
    device.on_subscribe = lambda uuid: device.stream(uuid, notifications(wire.edgehar_frames(samples, 50)), 200)
    return device


def bangle(samples):
    device = Peripheral("Bangle.js 1a2b", profiles.UART, {RX: ["write"], TX: ["notify"]}, 2)

    def on_write(_uuid, data):
        if data.endswith(b"\n") and b"Bluetooth.println" in b"".join(device.written):
            packets = notifications([b">\r\n", *lines(samples * [1000, -1000, -1000], "A,{:.0f},{:.0f},{:.0f}\r\n")])
            device.stream(TX, packets, 50 * len(packets) / len(samples))

    device.on_write = on_write
    return device


def witmotion(samples):
    flags = {profiles.WITMOTION_DATA: ["notify"], profiles.WITMOTION_COMMAND: ["write-without-response"]}
    device, frames = Peripheral("WT901BLE68", profiles.WITMOTION, flags, 3), wire.witmotion_ble(samples)
    pairs = [first + second for first, second in zip(frames[::2], frames[1::2], strict=True)]
    device.on_subscribe = lambda uuid: device.stream(
        uuid, pairs, 25 if b"\xff\xaa\x03\x08\x00" in device.written else 5
    )
    return device


def polar(samples, kind=0x81, status=0):
    flags = {profiles.POLAR_CONTROL: ["write", "indicate"], profiles.POLAR_DATA: ["notify"]}
    device = Peripheral("Polar H10 1A2B", profiles.POLAR, flags, 4)

    def on_write(uuid, data):
        if data == b"\x01\x02":
            device.notify(uuid, bytes.fromhex("F0 01 02 00 01 00 04 19 00 32 00 64 00"))
            device.notify(uuid, bytes.fromhex("F0 01 02 00 00 C8 00 01 01 10 00 02 03 02 00 04 00 08 00"))
        elif data == bytes.fromhex("02 02 00 01 32 00 01 01 10 00 02 01 08 00"):
            device.notify(uuid, bytes([0xF0, 2, 2, status, 0, 5, 1]) + struct.pack("<f", 0.5))
            counts = samples * (2000 if kind == 0x81 else 1000)
            frames = [
                wire.polar_frame(counts[n : n + 20], 6 * 10**17 + (n + 19) * 2 * 10**7, kind)
                for n in range(0, len(samples), 20)
            ]
            device.stream(profiles.POLAR_DATA, frames, 20)

    device.on_write = on_write
    return device


def microbit(samples):
    flags = {profiles.MICROBIT_DATA: ["notify"], profiles.MICROBIT_PERIOD: ["read", "write"]}
    device = Peripheral("BBC micro:bit [zotig]", profiles.MICROBIT_SERVICE, flags, 5)
    packets = [np.round(-1000 * row).astype("<i2").tobytes() for row in samples]
    device.on_subscribe = lambda uuid: device.stream(uuid, packets, 1000 / int.from_bytes(device.written[0], "little"))
    return device


@pytest.mark.parametrize(
    "make",
    [uart, lambda s: uart(s, swapped=True), bangle, witmotion, polar, lambda s: polar(s, kind=1), microbit],
    ids=["uart", "swapped uart", "bangle", "witmotion", "polar delta", "polar raw", "micro:bit"],
)
def test_each_kind_of_sensor_is_started_and_classified(bluez, wharf, model, make):
    samples = routine(wharf)[: 8 * 32]
    bluez(device := make(at_rate(samples, 50)))
    output = edgehar("run", f"ble:{device.name[:6]}", "--duration", 7.5).stdout
    assert json_lines(output)[0]["rate"] == pytest.approx(50, rel=0.02)
    assert labels_of(output) == [decision.label for decision in model.new_stream(32).push(samples)[:3]]
    assert not device.connected and max(map(len, device.written), default=0) <= 20


def test_scan_lists_sensors_and_leaves_other_devices_alone(bluez):
    bluez(
        uart(numbered(400)),
        polar(numbered(400)),
        Peripheral("Headphones", "0000110b-0000-1000-8000-00805f9b34fb", {}, 9),
    )
    program = "from edgehar.inputs.live import scan; from edgehar.inputs.live.transports import ble; import json;"
    program += "print(json.dumps(scan.examine({f'ble:{address}': name for address, name in ble.advertising(0.5)})))"
    found = json.loads(run(sys.executable, "-c", program).stdout)
    assert [(each["source"][-2:], each["protocol"], each["rate"]) for each in found] == [
        ("01", "edgehar frame", 50),
        ("04", "Polar PMD", 50),
    ]


SURVIVOR = """
import json, os, threading, edgehar
seen, sizes = [], []
with edgehar.open_source("ble:C0:00:00:00:00:01", on_event=lambda event: None) as source:
    for block in source:
        seen += (block.samples[:, 0] * 8192).tolist()
        sizes.append([threading.active_count(), len(os.listdir("/proc/self/fd"))])
        if seen[-1] == 1623:
            break
    print(json.dumps([seen, sizes, source.counts]))
"""


def test_a_hundred_drops_are_survived(bluez):
    device, pieces = uart(numbered(4)), wire.edgehar_frames(numbered(1624), 50)
    spans = iter([(0, 0), *((16 * n, 16 * n + 24) for n in range(101))])  # at once, then each repeats 8 samples

    def on_subscribe(uuid):
        first, last = next(spans)
        device.stream(uuid, notifications(pieces[first:last]), 1000 if first else 20, then_drop=last < 1624)

    device.on_subscribe = on_subscribe
    bluez(device)
    seen, sizes, counts = json.loads(run(sys.executable, "-c", SURVIVOR).stdout)
    assert seen == list(range(1624)) and counts["reconnects"] == 101 and counts["repeated"] == 800
    assert (np.max(sizes[-20:], axis=0) <= np.max(sizes[:20], axis=0)).all()


def test_no_bluez_no_adapter_and_a_refusal_are_explained(bluez, monkeypatch, tmp_path):
    assert "systemctl start bluetooth" in refusal("run", "ble:x")
    bluez(adapter=False)
    assert "no Bluetooth adapter" in refusal("run", "ble:x")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    assert "BlueZ is not running" in refusal("run", "ble:x")


def test_a_polar_on_its_charger_says_so(bluez):
    bluez(polar(numbered(40), status=13))
    assert "charger" in refusal("run", "ble:polar")


def sources_that_decided(output):
    return {line["source"] for line in json_lines(output) if "label" in line}


@pytest.mark.parametrize("names", [("ble:left", "ble:right"), ("ble:edgehar", "ble:edge")])
def test_two_wrists_share_one_discovery_and_never_one_device(bluez, names):
    called = [name[4:] if "edge" not in name else "edgehar" for name in names]
    bluez(*(uart(numbered(400), name, number=number) for number, name in enumerate(called)))
    assert sources_that_decided(edgehar("run", *names, "--duration", 6).stdout) == set(names)


def test_a_wrist_that_is_switched_on_late_joins(bluez):
    early, late = uart(numbered(1900), "early"), uart(numbered(400), "late", number=2)
    early.on_subscribe = lambda uuid: early.stream(uuid, notifications(wire.edgehar_frames(numbered(1900), 50)), 30)
    late.switched_on = False
    bluez(early, late)
    program = "from edgehar.inputs.live.transports import ble; ble.SEARCH_SECONDS = 1; from edgehar.cli import main;"
    command = [sys.executable, "-c", program + "main(['run', 'ble:late', 'ble:early'])"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert any("not in range" in line for line in process.stdout)
        late.switched_on = True
        assert any('"label"' in line and "ble:late" in line for line in process.stdout)
        process.terminate()
        process.communicate()
    assert process.returncode == 0


def test_a_connection_left_by_a_killed_run_is_taken_over_but_a_live_one_is_not(bluez):
    bluez(device := uart(numbered(1900)))
    with start("run", "ble:edgehar") as first:
        wait_until(lambda: device.connected)
        program = "from edgehar.inputs.live.transports import ble; print(len(ble.left_connected()))"
        assert run(sys.executable, "-c", program).stdout == "0\n"
        quick = program + "; ble.SEARCH_SECONDS = 0.5; ble.BleTransport('ble:edge').open()"
        assert "in use" in subprocess.run([sys.executable, "-c", quick], capture_output=True, text=True).stderr
        first.kill()
    time.sleep(0.2)
    assert device.connected and run(sys.executable, "-c", program).stdout == "1\n"
    assert labels_of(edgehar("run", "ble:edgehar", "--duration", 6).stdout)


def test_a_sensor_that_wants_pairing_is_paired_or_says_how(bluez):
    device, locked = polar(numbered(400)), microbit(numbered(400))
    device.needs_pairing = locked.needs_pairing = locked.refuses_pairing = True
    bluez(device, locked)
    assert labels_of(edgehar("run", "ble:polar", "--duration", 6).stdout) and device.paired
    assert device.written[-1] == b"\x03\x02", "its stream was not stopped"
    said = refusal("run", "ble:BBC")
    assert all(words in said for words in ("Authentication Failed", "No Pairing Required", f"pair {locked.address}"))


def test_a_report_replays_a_protocol_that_only_the_radio_announced(bluez, tmp_path):
    bluez(device := polar(numbered(400)))
    edgehar("doctor", f"ble:{device.address}", "--report", report := tmp_path / "r.json", "--seconds", 2)
    assert device.address not in report.read_text()
    assert json_lines(edgehar("run", report).stdout)[0]["protocol"] == "Polar PMD"


WATCH = """
var registers = {24: 0xAC, 27: 0}, poll = 80, options = {powerSave: true}, printed = [];
function emitter(own) {
  own.all = {};
  own.on = function (name, f) { own.all[name] = f; };
  own.removeListener = function (name, f) { if (own.all[name] === f) delete own.all[name]; };
  return own;
}
var NRF = emitter({}), E = emitter({}), Bluetooth = {println: function (line) { printed.push(line); }};
var Bangle = emitter({
  accelWr: function (at, value) {
    if (at != 24 && registers[24] & 128) throw "the chip takes settings only while it is off";
    registers[at] = value;
  },
  setPollInterval: function (ms) { poll = ms; options = {powerSave: false}; },
  getOptions: function () { return options; },
  setOptions: function (given) { options = given; }
});
%s;
var scale = 4 / (2 << (registers[24] >> 3 & 3));  // the firmware always takes the range for 4 g
Bangle.all.accel({x: 0.25 * scale, y: 0, z: -scale});
var running = [registers[27] & 15, poll];
%s();
print(JSON.stringify([printed, running, registers, poll, options.powerSave, Object.keys(Bangle.all)]));
"""


@pytest.mark.parametrize("ending", ["NRF.all.disconnect", "E.all.kill"])
def test_the_watchs_program_leaves_its_chip_as_the_firmware_sets_it(ending, tmp_path):
    (script := tmp_path / "watch.js").write_text(WATCH % (profiles.BANGLE_PROGRAM.decode(), ending))
    found = json.loads(run(need_program("duk", "duktape"), script).stdout)
    assert found == [["A,250,0,-1000"], [3, 20], {"24": 0xAC, "27": 0}, 80, True, []]


@pytest.mark.parametrize(
    "answer",
    [
        ("org.freedesktop.systemd1.NoSuchUnit", "Unit dbus-org.bluez.service not found."),
        ("org.freedesktop.DBus.Error.NameHasNoOwner", "Could not activate remote peer."),
        ("org.freedesktop.DBus.Error.TimedOut", "Failed to activate service 'org.bluez': timed out"),
    ],
)
def test_a_stopped_bluez_is_recognised(answer):
    async def refuse():
        raise OSError(*answer)

    with pytest.raises(EdgeharError, match="systemctl start bluetooth"):
        run_on_loop(refuse(), 5)
