"""Each tool's export of the same two annotations, written as its documentation shows."""

import json
import unicodedata

import numpy as np
import pytest

from edgehar.common.intervals import Interval
from edgehar.errors import EdgeharError
from edgehar.inputs.recordings.annotations.files import read_labels_csv, write_labels_csv
from edgehar.inputs.recordings.labelled import long_enough, read_background, read_pieces
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import write_csv

RATE = 20
SAMPLES = synthetic_wrist(100, RATE)
TRUTH = [(10, 20.5, "wash"), (65, 80, "dry")]
PIECES = [("none", 0, 10), ("wash", 10, 10.5), ("none", 20.5, 44.5), ("dry", 65, 15), ("none", 80, 20)]
EAF = """<?xml version="1.0" encoding="UTF-8"?><ANNOTATION_DOCUMENT FORMAT="3.0">
<HEADER TIME_UNITS="milliseconds"><LINKED_FILE_DESCRIPTOR LINK_URL="file:///C:/ann_1.csv" TIME_ORIGIN="5000"/></HEADER>
<TIME_ORDER><TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="5000"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="15500"/>
<TIME_SLOT TIME_SLOT_ID="c" TIME_VALUE="60000"/><TIME_SLOT TIME_SLOT_ID="d" TIME_VALUE="75000"/></TIME_ORDER>
<TIER TIER_ID="hands"><ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="a" TIME_SLOT_REF2="b">
<ANNOTATION_VALUE>wash</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="dry"><ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="c" TIME_SLOT_REF2="d">
<ANNOTATION_VALUE/></ALIGNABLE_ANNOTATION></ANNOTATION></TIER></ANNOTATION_DOCUMENT>"""
SEGMENTS = [
    {"startIndex": 200, "endIndex": 409, "label": "wash"},
    {"startIndex": 1300, "endIndex": 1599, "label": "dry"},
]


def regions(time):
    return [{"start": time(a), "end": time(b), "instant": False, "timeserieslabels": [c]} for a, b, c in TRUTH]


def label_studio(time):
    results = [{"type": "timeserieslabels", "value": each} for each in regions(time)]
    annotations = [{"result": results, "was_cancelled": False}, {"result": [], "was_cancelled": True}]
    return json.dumps([{"data": {"csv": "/data/upload/3/9f3c01ab-ann_1.csv"}, "annotations": annotations}])


QUOTED_REGIONS = json.dumps(regions(float)).replace('"', '""')
EXPORTS = {
    "ours": ("ann_1.labels.csv", "start,end,label\n10,20.5,wash\n65,80,dry\n"),
    "no header": ("ann_1.labels.csv", "65,80,dry\r\n10,20.5,wash"),
    "spreadsheet": ("ann_1.labels.csv", "\ufeffDay 1;;\nLabel;Start (s);End (s)\nwash;10;20,5\n;;\ndry;65;80\n"),
    "milliseconds": ("ann_1.labels.csv", "start_ms,end_ms,activity,notes\n10000,20500,wash,\n65000,80000,dry,towel\n"),
    "durations": ("ann_1.labels.csv", "onset,duration,description\n10,10.5,wash\n65,15,dry\n"),
    "minutes and seconds": ("ann_1.labels.csv", "start,end,label\n0:10,0:20.5,wash\n1:05,1:20,dry\n"),
    "audacity": ("ann_1.txt", "10.000000\t20.500000\twash\n\\\t-1.000000\t6.5\n65.000000\t80.000000\tdry\n"),
    "elan": ("ann_1.eaf", EAF),
    "elan text": (
        "ann_1.txt",
        "hands\t\t00:00:10.000\t10.0\t00:00:20.500\t20.5\t00:00:10.500\t10.5\twash\n"
        "hands\t\t00:01:05.000\t65.0\t00:01:20.000\t80.0\t00:00:15.000\t15.0\tdry\n",
    ),
    "elan milliseconds": ("ann_1.txt", "hands\tann\t10000\t20500\twash\nhands\tann\t65000\t80000\tdry\n"),
    "elan columns": (
        "ann_1.txt",
        "Begin Time - ss.msec\tEnd Time - ss.msec\tDuration - ss.msec\tleft\tright\n"
        "10.0\t20.5\t10.5\twash\t\n65.0\t80.0\t15.0\t\tdry\n",
    ),
    "label studio": ("project-3.json", label_studio(float)),
    "label studio by row": ("project-3.json", label_studio(lambda t: round(t * RATE))),
    "label studio min": ("project-3.json", json.dumps([{"csv": "ann_1.csv", "id": 1, "label": regions(float)}])),
    "label studio csv": ("project-3.csv", f'csv,id,label\n/data/local-files/?d=a/ann_1.csv,1,"{QUOTED_REGIONS}"\n'),
    "edge impulse": (
        "info.labels",
        json.dumps({"files": [{"path": "ann_1.csv", "label": {"type": "multi-label", "labels": SEGMENTS}}]}),
    ),
    "edge impulse structured": ("structured_labels.labels", json.dumps({"structuredLabels": {"ann_1.csv": SEGMENTS}})),
}


def read(path, **more):
    events = []
    pieces = read_pieces(path, RATE, ReadOptions(), events.append, **more)
    return pieces, [event.message for event in events if event.kind in ("annotations", "blank_labels")]


def outline(pieces):
    return [(piece.label, round(piece.start, 2), round(piece.seconds, 2)) for piece in pieces]


def annotate(folder, rows, name="ann_1"):
    write_csv(folder / f"{name}.csv", SAMPLES, RATE)
    (folder / f"{name}.labels.csv").write_text(f"start,end,label\n{rows}\n", encoding="utf-8")


def write_stamped(path, stamp):
    rows = (f"{stamp(n / RATE)},{x:.4f},{y:.4f},{z:.4f}\n" for n, (x, y, z) in enumerate(SAMPLES))
    path.write_text("time,ax,ay,az\n" + "".join(rows))


def dated(seconds):
    return f"2024-03-04T09:{seconds // 60:02.0f}:{seconds % 60:06.3f}"


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_same_pieces(tmp_path, export):
    recording = write_csv(tmp_path / "ann_1.csv", SAMPLES, RATE)
    name, text = EXPORTS[export]
    (tmp_path / name).write_bytes(text.encode())
    for given in (tmp_path, recording):
        pieces, remarks = read(given)
        assert (outline(pieces), remarks) == (PIECES, [])
        assert {piece.subject for piece in pieces} == {"ann"}
    np.testing.assert_allclose(pieces[1].samples, SAMPLES[200:410], atol=1e-4)


@pytest.mark.parametrize(
    ("stamp", "time"),
    [
        (dated, dated),
        (dated, lambda t: dated(t).replace("2024-03-04T", "04/03/2024 ")),
        (dated, lambda t: dated(t).replace("2024-03-04T", "03/04/2024 ")),
        (dated, lambda t: dated(t).partition("T")[2]),
        (lambda t: dated(t) + "+01:00", lambda t: dated(t).replace("T09", "T08") + "Z"),
        (lambda t: 1709542800 + t, lambda t: dated(t) + "Z"),
        (lambda t: 1709542800 + t, lambda t: 1709542800 + t),
    ],
)
def test_dates_are_placed_by_the_recordings_own_clock(tmp_path, stamp, time):
    annotate(tmp_path, "\n".join(f"{time(start)},{time(end)},{label}" for start, end, label in TRUTH))
    write_stamped(tmp_path / "ann_1.csv", stamp)
    assert outline(read(tmp_path)[0]) == PIECES


def test_label_studio_counts_as_the_time_column_does(tmp_path):
    write_stamped(tmp_path / "ann_1.csv", lambda t: round(7000 + 1000 * t))
    (tmp_path / "export.json").write_text(label_studio(lambda t: 7000 + 1000 * t))
    assert outline(read(tmp_path)[0]) == PIECES


@pytest.mark.parametrize(
    ("rows", "remark", "expected"),
    [
        ("10,30,wash\n20,40,dry", "overlaps", [("wash", 10, 10), ("dry", 30, 10)]),
        ("10,30,wash\n20,40,wash", "overlaps", [("wash", 10, 30)]),
        ("90,130,wash", "runs past the end", [("wash", 90, 10)]),
        ("10,30,wash\n40,50,", "has no label", [("wash", 10, 20)]),
        ("10000,20500,wash", "another clock", []),
        (f"{dated(10)},{dated(20)},wash", "the recording has none", []),
    ],
)
def test_annotations_that_do_not_fit_are_named(tmp_path, rows, remark, expected):
    annotate(tmp_path, rows)
    annotate(tmp_path, "", "bob_1")
    pieces, (message,) = read(tmp_path)
    assert remark in message and "ann_1.labels.csv" in message
    assert outline(piece for piece in pieces if piece.label != "none") == expected
    assert any(piece.subject == "ann" for piece in pieces) == bool(expected)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("10,soon,wash", "line 2"),
        ("#REF!,9,wash", "REF"),
        ("30,5,wash", "ends before it starts"),
        ("1,5,2,5,wash", "cells"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused(tmp_path, rows, cause):
    annotate(tmp_path, rows)
    with pytest.raises(EdgeharError, match=cause):
        read(tmp_path)
    annotate(tmp_path, "10,20,wash", "bob_1")
    refused = []
    pieces, _ = read(tmp_path, on_refused=lambda path, error: refused.append(path.name))
    assert refused == ["ann_1.csv"] and {piece.subject for piece in pieces} == {"bob"}


def test_clips_and_annotated_recordings_mix_and_a_forgotten_one_is_named(tmp_path):
    annotate(tmp_path, "10,20,wash")
    write_csv(tmp_path / "ann_2.csv", SAMPLES, RATE)
    write_csv(tmp_path / "dry/bob_1.csv", SAMPLES, RATE)
    (tmp_path / "ann_3.labels.csv").write_text("start,end,label\n")
    pieces, remarks = read(tmp_path)
    assert {(piece.label, piece.subject) for piece in pieces} == {("dry", "bob"), ("wash", "ann"), ("none", "ann")}
    assert "ann_3.labels.csv annotates nothing" in remarks[0] and "ann_2.csv has no annotations" in remarks[1]
    (tmp_path / "ann_1.labels.csv").unlink()
    assert {piece.label for piece in read(tmp_path)[0]} == {"dry"}


@pytest.mark.parametrize(
    ("name", "subject"),
    [("s01/day_1", "s01"), ("ann/monday", "ann"), ("subject_2_am", "subject_2"), ("day1", "anyone"), ("ann", "ann")],
)
def test_whose_recording_it_is(tmp_path, name, subject):
    annotate(tmp_path, "10,20,wash", name)
    assert {piece.subject for piece in read(tmp_path)[0]} == {subject}


def test_time_with_no_annotation_can_be_unknown(tmp_path):
    annotate(tmp_path, "10,20,wash\n30,40,none")
    pieces, _ = read(tmp_path, unlabelled="unknown")
    assert outline(pieces) == [("wash", 10, 10), ("none", 30, 10)]
    assert pieces[0].whole.labelled("unknown") == [(0, 10, "unknown"), (20, 30, "unknown"), (40, 100, "unknown")]


def test_a_gap_cuts_the_pieces_and_keeps_the_clock(tmp_path):
    annotate(tmp_path, "10,20,wash\n130,140,wash")
    write_stamped(tmp_path / "ann_1.csv", lambda t: t + 100 * (t >= 15))
    washes = [piece for piece in read(tmp_path)[0] if piece.label == "wash"]
    assert outline(washes) == [("wash", 10, 5), ("wash", 130, 10)]
    np.testing.assert_allclose(washes[1].samples, SAMPLES[600:800], atol=1e-3)


def test_an_occurrence_shorter_than_a_window_is_learnt_with_the_signal_around_it(tmp_path):
    annotate(tmp_path, "30,31,tap\n60,60,tap")
    taps = [piece for piece in long_enough(read(tmp_path)[0], 80, lambda _: None) if piece.label == "tap"]
    for piece, (start, end) in zip(taps, [(30, 31), (60, 60)], strict=True):
        assert piece.start + piece.seconds - 4 < start and end < piece.start + 4  # every window holds it


def test_blank_cells_are_left_out_with_a_warning_unless_they_are_none(tmp_path):
    spellings = [unicodedata.normalize(form, "spülen") for form in ("NFC", "NFD")]
    labels = np.repeat([spellings[0], "", spellings[1], ""], 25 * RATE)
    rows = (f"{n / RATE},{x:.4f},{y:.4f},{z:.4f},{labels[n]}\n" for n, (x, y, z) in enumerate(SAMPLES))
    (path := tmp_path / "all.csv").write_text("t,ax,ay,az,label\n" + "".join(rows), encoding="utf-8")
    pieces, (warning,) = read(path)
    assert [piece.label for piece in pieces] == [spellings[0]] * 2 and "--unlabelled none" in warning
    pieces, warnings = read(path, unlabelled="none")
    assert [piece.label for piece in pieces] == [spellings[0], "none"] * 2 and not warnings
    assert np.allclose([each[:2] for each in pieces[0].whole.annotations], [(0, 25), (50, 75)])


def test_a_background_is_a_file_or_a_folder(tmp_path):
    paths = [write_csv(tmp_path / f"{name}_1.csv", SAMPLES, RATE) for name in ("ann", "bob")]
    for given in (paths, [tmp_path]):
        pieces = read_background(given, RATE, ReadOptions(), lambda _: None)
        assert [(piece.label, piece.subject, piece.seconds) for piece in pieces] == [
            ("none", "ann", 100),
            ("none", "bob", 100),
        ]


def test_labels_are_read_as_they_were_written(tmp_path):
    annotations = [Interval(1, 2.5, '=wash, "well"'), Interval(3, 3, "a;b")]
    write_labels_csv(path := tmp_path / "a.labels.csv", annotations)
    assert read_labels_csv(path) == annotations


@pytest.mark.parametrize(
    ("lost", "starts"),
    [
        ([(30, 30.9), (50, 50.4)], [0]),
        ([(30, 31.5)], [0, 31.5]),
        ([(0.3, 1)], [0, 1]),  # a stream draws no more than has arrived
    ],
)
def test_holes_are_bridged_where_a_stream_bridges_them(tmp_path, lost, starts):
    annotate(tmp_path, "65,80,dry")
    header, *rows = (tmp_path / "ann_1.csv").read_text().splitlines(keepends=True)
    arrived = [row for n, row in enumerate(rows) if not any(start <= n / RATE < end for start, end in lost)]
    (tmp_path / "ann_1.csv").write_text(header + "".join(arrived))
    (dry,) = (piece for piece in read(tmp_path)[0] if piece.label == "dry")
    assert [each.start for each in dry.whole.stretches] == pytest.approx(starts)
    np.testing.assert_allclose(dry.samples, SAMPLES[1300:1600], atol=1e-3)
    background = read_background([tmp_path / "ann_1.csv"], RATE, ReadOptions(), lambda _: None)
    assert [piece.start for piece in background] == pytest.approx(starts)


def test_none_and_unknown_may_be_capitalised(tmp_path):
    annotate(tmp_path, "10,20,wash\n30,40,None\n50,100,Unknown")
    pieces, _ = read(tmp_path)
    assert {piece.label for piece in pieces} == {"none", "wash"} and sum(piece.seconds for piece in pieces) == 50


@pytest.mark.parametrize("export", ["ours", "audacity", "label studio"])
def test_a_background_with_annotations_is_named_and_they_are_no_signal(tmp_path, export):
    recording = write_csv(tmp_path / "ann_1.csv", SAMPLES, RATE)
    name, text = EXPORTS[export]
    (tmp_path / name).write_text(text)
    for given in (tmp_path, recording):
        events = []
        assert outline(read_background([given], RATE, ReadOptions(), events.append)) == [("none", 0, 100)]
        assert sum("has annotations (dry, wash)" in event.message for event in events) == 1


def test_a_captured_clip_gets_no_label_from_its_name(tmp_path):
    def capture(name):
        path = write_csv(tmp_path / name, SAMPLES, RATE)
        path.write_text('# edgehar recording 1\n# captured: {"moments": []}\n' + path.read_text())

    capture("clips/cat_20240304-090000_clip-found.csv")
    capture("clips/cat_20240304-091000_clip-unsure.csv")
    with pytest.raises(EdgeharError, match="no recordings with labels"):
        read(tmp_path / "clips")
    capture("wash/cat_20240304-092000_clip-found.csv")
    pieces, remarks = read(tmp_path)
    assert [piece.label for piece in pieces] == ["wash"]
    assert ["has no annotations" in remark for remark in remarks] == [True, True]
