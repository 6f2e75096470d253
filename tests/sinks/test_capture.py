import json

import numpy as np
import pytest

import edgehar
from edgehar.bundle.archive import read_bundle
from edgehar.inputs.recordings.labelled import read_background, read_pieces
from edgehar.inputs.schema.options import ReadOptions
from edgehar.messages import Block, Decision, Event
from edgehar.sinks.base import Channel
from edgehar.sinks.capture import Capture, clip_notes
from tests.support import in_process, write_csv
from tests.teaching.movements import RATE, examples, performance, resting

SIGNAL = resting(1500).astype(np.float32)
CLIP_MEGABYTES = 0.06  # a little more than half a minute takes


def captured(folder, found=(), unsure=(), megabytes=100, seconds=1500, block=1, name="/dev/ttyACM0"):
    """Plays `SIGNAL`, with a detection at each of `found`, and low confidence in each second of `unsure`."""
    told = []
    sink = Capture(folder, megabytes, told.append)
    channel = Channel(name)
    for first in range(0, seconds, block):
        rows = np.arange(first * RATE, (first + block) * RATE)
        for t in range(first, first + block):
            if t in found:
                sink.event(channel, Event("detection", "", {"activity": 'a,"b"\n', "start": t - 2, "t": t}))
        sink.samples(channel, Block(rows / RATE, SIGNAL[rows], RATE))
        for t in range(first, first + block):
            sink.decision(channel, Decision(t, "walk", 0.3 if t in unsure else 0.9, 0))
    sink.close()
    return [event.message for event in told]


def clips(folder):
    """By the second at which each begins."""
    paths = [path for path in folder.glob("*.csv") if "labels" not in path.name]
    return {json.loads(path.read_text().splitlines()[1].partition(": ")[2])["from"]: path for path in paths}


@pytest.mark.parametrize("block", [1, 30, 300])
def test_a_clip_is_the_raw_signal_around_its_moments(tmp_path, block):
    captured(tmp_path, found=(100, 110, 595), unsure=(200, 201, *range(300, 600)), seconds=600, block=block)
    kept = clips(tmp_path)
    assert {start: path.stem.partition("clip-")[2][:5] for start, path in kept.items()} == {
        83: "found",
        285: "unsur",
        578: "found",
    }
    rows = np.loadtxt(kept[83], delimiter=",", skiprows=3)
    assert np.allclose(rows[:, 1:], SIGNAL[83 * RATE : 125 * RATE], atol=1e-6)
    assert clip_notes(kept[83]) == [[15, 17, 'found: a,"b"\n'], [25, 27, 'found: a,"b"\n']]
    (recording,) = read_background([kept[83]], RATE, ReadOptions())
    assert recording.seconds == pytest.approx(42, abs=0.1)


def test_room_is_made_from_unsure_clips_and_then_the_oldest_but_never_from_the_users_work(tmp_path):
    own = write_csv(tmp_path / "me_own.csv", SIGNAL[:9000], RATE)
    captured(tmp_path / "clips", found=(50,), seconds=100)
    annotated = clips(tmp_path / "clips")[33].rename(tmp_path / "me_20260105-070000_clip-found.csv")
    annotated.with_suffix(".labels.csv").write_text("start,end,label\n15,17,a\n")
    told = captured(tmp_path, (100, 300, 400), (200, 201, 202, 600, 601, 602), 3 * CLIP_MEGABYTES + 0.02)
    assert own.exists()
    own.unlink()
    assert sorted(clips(tmp_path)) == [33, 283, 383] and "full" in told[0]
    assert {each.label for each in read_pieces(tmp_path, RATE, ReadOptions(), print)} == {"a", "none"}


def test_a_senders_name_stays_in_the_folder_and_a_lost_folder_stops_nothing(tmp_path):
    captured(tmp_path / "clips", found=(50,), seconds=100, name="..\\a_b")
    assert [path.name[:13] for path in tmp_path.glob("*/*")] == ["%2E.%5Ca%5Fb_"]
    told = []
    sink = Capture(tmp_path / "gone", 1, told.append)
    (tmp_path / "gone").touch()
    channel = Channel("a")
    sink.samples(channel, Block(np.arange(500) / RATE, SIGNAL[:500], RATE))
    sink.event(channel, Event("fall", "", {"t": 5.0}))
    sink.close()
    assert "cannot be written" in told[0].message and told[1].details == {"clips": 0}


def test_run_captures_a_gesture_with_the_model_that_found_it(tmp_path):
    edgehar.teach(*examples(), rate=RATE, gestures=True).save(tmp_path / "m.ehar")
    signal = np.vstack([resting(60), performance(["circle"])[0], resting(60)])
    path = write_csv(tmp_path / "p7_day.csv", signal, RATE)
    in_process("run", path, "--model", tmp_path / "m.ehar", "--capture", tmp_path / "clips")
    (clip,) = (tmp_path / "clips").glob("p7_*_clip-found.csv")
    assert "found: circle" in [note[2] for note in clip_notes(clip)]
    assert read_bundle(tmp_path / "m.ehar").identifier in clip.read_text()
