"""Lines of bare decimals take a quicker way through the parser and the intake, which must give the same samples."""

import numpy as np
import pytest

from edgehar.native.text import Grammar, Kind, TextDecoder, TextRows
from edgehar.native.wire import Intake, Wiring

LINES = 1500
COUNTS = ("delivered", "lost", "repeated", "rejected", "resets", "number", "time")
FORMS = ("{:.4f}", "{:.0f}", "{:.1f}", "{:.6f}", "{:.7f}", "{:.12f}", "{:.2e}", "{:+.3f}", "{:09.3f}", "{:#.0f}")


def table_of(columns, separator=",", point="."):
    kind = Kind(shape=0, heading=0, numbers=columns, picks={slot: slot for slot in range(columns)})
    return Grammar((kind,), tabular=True, separator=separator, point=point)


def random_cells(random, columns):
    """Each column keeps its form and size for a while, as a sensor's does."""
    forms = random.choice(FORMS[:4], columns)
    for _ in range(LINES):
        if random.random() < 0.02:
            forms = random.choice(FORMS if random.random() < 0.3 else FORMS[:4], columns)
        values = random.uniform(-1, 1, columns) * random.choice([1, 100], columns, p=[0.98, 0.02])
        yield [form.format(value) for form, value in zip(forms, values, strict=True)]


@pytest.mark.parametrize(("separator", "point", "end"), [(",", ".", "\n"), (";", ",", "\r\n"), (None, ".", "\r")])
def test_decimals_are_read_as_python_reads_them(separator, point, end):
    cells = list(random_cells(np.random.default_rng(1), 4))
    text = "".join((separator or " ").join(row).replace(".", point) + end for row in cells)
    rows = TextRows(table_of(4, separator, point)).read(text.encode())
    np.testing.assert_allclose(rows[:, :4], np.array(cells, float), rtol=1e-15)


def untidy_lines(random, width):
    """With lost, repeated and wild stamps, a counter that wraps, a sensor asleep, and noise on the line."""
    steps = random.choice([20, 21, 100, 0, -40, 5000], LINES, p=[0.85, 0.11, 0.01, 0.01, 0.01, 0.01])
    for stamp, cells in zip(np.cumsum(steps) % 65536, random_cells(random, width), strict=True):
        values = ["0.0000"] * width if random.random() < 0.01 else cells
        line = bytearray(",".join([str(stamp), *values]).encode())
        if random.random() < 0.05:
            line[random.integers(len(line))] = random.choice(list(b"/:.,-5\xb5"))
        yield bytes(line)


def decoded(lines, width, tick, lines_a_read):
    wiring = Wiring(order=(2, 0, 1), acceleration=(1, -2, 3), offset=(0.1, 0, 0))
    intake = Intake(width, wiring, 50)
    intake.state.tick = tick
    decoder = TextDecoder(intake, table_of(1 + width))
    receive = decoder.receiver(intake)
    blocks = []
    for first in range(0, len(lines), lines_a_read):
        data = b"".join(line + b"\n" for line in lines[first : first + lines_a_read])
        receive(data, len(data), 0.0)
        blocks.append(np.column_stack(intake.copy_rows()))
    return np.vstack(blocks), [getattr(intake.state, name) for name in COUNTS]


@pytest.mark.parametrize("tick", [0.0, 0.001])
@pytest.mark.parametrize("width", [3, 6])
def test_an_untidy_stream_gives_what_the_general_parser_gives(width, tick):
    lines = list(untidy_lines(np.random.default_rng(width), width))
    padded = [b" " + line for line in lines]  # which only the general parser reads
    expected, expected_counts = decoded(padded, width, tick, 100)
    assert LINES / 2 < len(expected) < LINES
    for lines_a_read in (1, 100):
        rows, counts = decoded(lines, width, tick, lines_a_read)
        np.testing.assert_array_equal(rows, expected)
        assert counts == expected_counts
