import csv
import gzip
import re
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from edgehar import EdgeharError
from edgehar.inputs.files import text as text_module
from edgehar.inputs.files.reader import FileReader
from edgehar.inputs.recordings.wharf import parse_codes
from edgehar.inputs.schema.options import ReadOptions
from edgehar.inputs.synthetic import synthetic_wrist
from tests.support import ROOT, edgehar

SIGNAL = synthetic_wrist(20, 50).astype(float).round(4)
TIMES = np.arange(len(SIGNAL)) / 50


def table(header="t,ax,ay,az", row="{t:.2f},{x:.4f},{y:.4f},{z:.4f}", scale=1, start=datetime(2024, 3, 4, 23, 59, 50)):
    rows = (
        row.format(
            t=t,
            x=x,
            y=y,
            z=z,
            ms=round(t * 1e3),
            ns=1700810754682863000 + round(t * 1e9),
            d=start + timedelta(seconds=t),
        )
        for t, (x, y, z) in zip(TIMES, SIGNAL * scale, strict=True)
    )
    return "\n".join([header, *rows] if header else rows) + "\n"


def read(tmp_path, content, **options):
    (path := tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    events = []
    chunks = list(FileReader(path, ReadOptions(**options), events.append))
    return (
        np.concatenate([c.t for c in chunks]),
        np.concatenate([c.samples for c in chunks]),
        " ".join(e.message for e in events),
    )


def german(text):
    return text.replace(",", ";").replace(".", ",")


ORDINARY = {
    "bom and crlf": lambda: b"\xef\xbb\xbf" + table().replace("\n", "\r\n").encode(),
    "cr": lambda: table().replace("\n", "\r"),
    "utf-16 tabs": lambda: table().replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": lambda: table().encode("utf-16-be"),
    "cp1252": lambda: german(
        table("Zeit (s),Beschleunigung x (m/s²),Beschleunigung y (m/s²),Beschleunigung z (m/s²)", scale=9.80665)
    ).encode("cp1252"),
    "decimal commas with tabs": lambda: german(table()).replace(";", "\t"),
    "quoted decimal commas": lambda: table(row='"{t:.2f}","{x}","{y}","{z}"').replace(".", ","),
    "pipes": lambda: table().replace(",", " | "),
    "aligned with spaces": lambda: table("time  x  y  z", "{t:8.2f} {x:9.4f} {y:9.4f} {z:9.4f}"),
    "comma and space": lambda: table().replace(",", ", "),
    "gzip": lambda: gzip.compress(table().encode()),
    "titles and blank rows": lambda: (
        "My walk\nExported,2024\n\n" + table().replace("\n5.00", "\n\n,,,\n5.00") + "\n \n"
    ),
    "order, case and suffixes": lambda: table(
        "ACC_Z_mg,Note,Timestamp_ms,acc_x_mg,Acc_Y_mg", "{z},hi,{ms},{x},{y}", 1000
    ),
    "columns named by numbers": lambda: table("t,ax,ay,az,1,2", "{t},{x},{y},{z},0,0"),
    "units row": lambda: table("Time,X,Y,Z\nms,m/s^2,m/s^2,m/s^2", "{ms},{x},{y},{z}", 9.80665),
    "no header": lambda: table("", "{ms},{x},{y},{z}"),
    "microseconds": lambda: table(row="{ms}000,{x},{y},{z}"),
    "unix nanoseconds": lambda: table(row="{ns},{x},{y},{z}"),
    "raw counts": lambda: table(scale=16384),
    "iso dates": lambda: table(row="{d:%Y-%m-%dT%H:%M:%S.%f}+02:00,{x},{y},{z}"),
    "day first over midnight": lambda: table(row="{d:%d/%m/%Y %H:%M:%S.%f},{x},{y},{z}"),
    "month first over a month's end": lambda: table(
        row="{d:%m/%d/%y %I:%M:%S.%f %p},{x},{y},{z}", start=datetime(2024, 1, 31, 23, 59, 50)
    ),
    "time of day over midnight": lambda: table(row="{d:%H:%M:%S.%f},{x},{y},{z}"),
    "date and time apart": lambda: table("Date,Time,x,y,z", "{d:%d.%m.%Y},{d:%H:%M:%S.%f},{x},{y},{z}"),
    "whole seconds": lambda: table(row="{d:%Y-%m-%d %H:%M:%S},{x},{y},{z}"),
    "accountants' negatives": lambda: re.sub(r"-([\d.]+)", r"(\1)", table()),
    "no last line end": lambda: table().rstrip(),
    "a magnetometer beside it": lambda: table(
        "t,Magnetic x (µT),Magnetic y (µT),Magnetic z (µT),aX,aY,aZ", "{t},1,2,3,{x},{y},{z}"
    ),
    "gravity apart": lambda: table(
        "t,userAcceleration.x,userAcceleration.y,userAcceleration.z,gravity.x,gravity.y,gravity.z",
        "{t},0,{y},0,{x},0,{z}",
    ),
}


@pytest.mark.parametrize("chunk", [1 << 18, 9001])
@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_the_clean_samples(tmp_path, monkeypatch, name, chunk):
    monkeypatch.setattr(text_module, "CHUNK_BYTES", chunk)
    times, samples, said = read(tmp_path, ORDINARY[name]())
    np.testing.assert_allclose(samples, SIGNAL, atol=1e-4)
    np.testing.assert_allclose(times, TIMES, atol=3e-3 if name == "whole seconds" else 1e-5)
    assert "dropped" not in said


def test_bad_rows_are_counted_aloud(tmp_path):
    rows = table().splitlines()
    rows[101], rows[201], rows[301] = "2.00,nan,0,1", "4.00,0.1,oops,1", "6.00,0.1,0.2,0.6.02,0.1,0.2,1"
    rows[401:403] = rows[402], rows[401]
    rows[501] = "99999," + rows[501].partition(",")[2]
    times, samples, said = read(tmp_path, "\n".join(rows)[:-2])
    kept = np.delete(np.arange(1000), [100, 200, 300, 500, 999])
    np.testing.assert_allclose(np.column_stack([times, samples]), np.column_stack([TIMES, SIGNAL])[kept], atol=1e-5)
    assert "4 unreadable" in said and "1 rows out of time order" in said


@pytest.mark.parametrize("style", [str, german, lambda text: re.sub(r"\.\d+", "", text)])
def test_a_damaged_first_row_is_counted_however_numbers_are_written(tmp_path, style):
    rows = table(row="{ms},{x:.1f},{y:.1f},{z:.1f}", scale=1000).splitlines()
    rows[1] = "0,12.5"
    times, _, said = read(tmp_path, style("\n".join(rows) + "\n"))
    assert len(times) == 999 and "1 unreadable" in said


def test_a_first_stamp_that_is_no_number_costs_only_its_row(tmp_path):
    stamps = ["null", *range(20, 2000, 20)]
    times, _, said = read(tmp_path, "".join(f'{{"t": {t}, "ax": 0.1, "ay": 0.2, "az": 0.97}}\n' for t in stamps))
    assert len(times) == 99 and times[1] == pytest.approx(0.02) and "dropped" in said


def test_a_clock_that_starts_again_leaves_a_gap(tmp_path):
    times, _, said = read(tmp_path, table() + table(""))
    assert (
        len(times) == 2000
        and np.diff(times).min() > 0
        and np.diff(times).max() == pytest.approx(1)
        and "restart" in said
    )


def test_cut_off_gzip_is_read_as_far_as_it_goes(tmp_path):
    _, samples, said = read(tmp_path, gzip.compress(table().encode())[:-2000])
    np.testing.assert_allclose(samples, SIGNAL[: len(samples)], atol=1e-6)
    assert len(samples) > 500 and "cut off" in said


@pytest.mark.parametrize(
    ("content", "hint", "flags"),
    [
        (lambda: table("x,y,z", "{x},{y},{z}"), "--rate", {"rate": 50}),
        (
            lambda: "t,x,y,z\n" + "".join(f"{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(SIGNAL)),
            "--rate",
            {"rate": 50},
        ),
        (lambda: table(scale=30), "--units", {"units": "30"}),
        (
            lambda: table("t,hip_acc_x,hip_acc_y,hip_acc_z,arm_acc_x,arm_acc_y,arm_acc_z", "{t},0,0,1,{x},{y},{z}"),
            "two accelerometers.*--columns",
            {"columns": "arm_acc_x,arm_acc_y,arm_acc_z"},
        ),
        (lambda: table("when,north,east,up"), "--columns", {"columns": "t,ax,ay,az"}),
    ],
)
def test_what_cannot_be_known_names_the_flag_that_settles_it(tmp_path, content, hint, flags):
    with pytest.raises(EdgeharError, match=hint):
        read(tmp_path, content())
    np.testing.assert_allclose(read(tmp_path, content(), **flags)[1], SIGNAL, atol=1e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: b"PK\x03\x04" + bytes(99), "zip archive"),
        (lambda: np.random.default_rng(0).bytes(5000), "no rows"),
        (lambda: b"7" * 3_000_000, "a line of over"),
        (lambda: table() + "#" * 1_100_000 + "\n" + table(""), "a line of over"),
        (lambda: ("1," * 5000 + "\n") * 9, "columns"),
        (lambda: "# edgehar recording 2\n" + table(), "Upgrade"),
        (lambda: "\n".join(table("").splitlines()[::-1]), "--columns|backward"),
    ],
)
def test_other_files_are_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(EdgeharError, match=cause):
        read(tmp_path, content())


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(minutes):
        (path := tmp_path / "long.csv").write_text("0.1234,0.2345,0.9678\n" * 6000 * minutes)
        tracemalloc.start()
        assert sum(len(rows.t) for rows in FileReader(path, ReadOptions(rate=100), lambda _: None)) == 6000 * minutes
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100) < 1.2 * peak(10)


def test_labels_stay_text_and_converting_twice_changes_nothing(tmp_path):
    (path := tmp_path / "a.csv").write_text(table("t,ax,ay,az,Activity", '{t},{x},{y},{z},"=1+1, é"'), encoding="utf-8")
    once = edgehar("convert", path, encoding="utf-8").stdout
    assert once.splitlines()[1].endswith(',"\'=1+1, é"')
    path.write_text(once, encoding="utf-8")
    assert edgehar("convert", path, encoding="utf-8").stdout == once


@pytest.mark.parametrize("odd", ["run", "café ☕", "up, then down", 'the "twist"', "x" * 48, "é" * 30, ""])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
def test_each_row_keeps_its_label(tmp_path, odd, quoting):
    labels = ["walk"] * 300 + [odd] * 300 + ["walk", odd] * 200
    with (path := tmp_path / "a.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, quoting=quoting)
        writer.writerow(["t", "label", "ax", "ay", "az"])
        writer.writerows(
            [t, label, *row] for t, label, row in zip(TIMES.tolist(), labels, SIGNAL.tolist(), strict=True)
        )
    chunks = list(FileReader(path, ReadOptions(), lambda _: None))
    assert [label for chunk in chunks for label in chunk.texts["label"]] == labels
    np.testing.assert_allclose(np.concatenate([chunk.samples for chunk in chunks]), SIGNAL, atol=1e-6)


@pytest.mark.parametrize("separator", [";", ",", " "])
@pytest.mark.parametrize("label", ["lift 2,5 kg", "2,5", "lift 2,5 kg " + "x" * 50])
def test_a_label_keeps_its_comma_among_decimal_commas(tmp_path, separator, label):
    with (path := tmp_path / "a.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(["t", "ax", "ay", "az", "label"])
        for row in np.column_stack([TIMES, SIGNAL]):
            writer.writerow([*(f"{value:.20f}".replace(".", ",") for value in row), label])
    chunks = list(FileReader(path, ReadOptions(), lambda _: None))
    assert {text for chunk in chunks for text in chunk.texts["label"]} == {label}
    np.testing.assert_allclose(np.concatenate([chunk.samples for chunk in chunks]), SIGNAL, atol=1e-6)


def test_a_recording_of_format_1_opens_whole(tmp_path):
    times, samples, _ = read(tmp_path, (ROOT / "tests/formats/recording-v1.csv").read_bytes())
    np.testing.assert_allclose(times, [0, 0.02, 0.04, 0.06])
    np.testing.assert_allclose(samples, [[0.1 * n, -0.5, 0.75, 1, 2, -3] for n in range(4)], atol=1e-6)


def test_wharf_lines_that_ran_together_are_mended():
    codes, mended, dropped = parse_codes(b"01 02 03\r\n17 35 3501 41 35\r\n99 1\r\n04 05 06")
    assert (codes.tolist(), mended, dropped) == ([[1, 2, 3], [17, 35, 35], [1, 41, 35], [4, 5, 6]], 1, 1)


def test_wharf_is_whole(wharf):
    assert (len(wharf), len({each.subject for each in wharf}), len({each.label for each in wharf})) == (839, 16, 14)


@pytest.mark.parametrize("order", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("day", [4, 12])
def test_a_date_that_could_go_either_way_is_settled_by_midnight(tmp_path, order, day):
    start = datetime(2024, 3, day, 23, 59, 50)
    (path := tmp_path / "a.csv").write_text(table(row=f"{{d:{order} %H:%M:%S.%f}},{{x}},{{y}},{{z}}", start=start))
    assert FileReader(path, ReadOptions(), lambda _: None).time_at(15) == start + timedelta(seconds=15)
