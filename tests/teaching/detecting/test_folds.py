from dataclasses import replace

import pytest

from edgehar.teaching.detecting.folds import divided
from tests.teaching.detecting.days import day

ANN = day("ann", 1, occurrences=4)
QUIET = replace(day("cat", 3), annotations=())


@pytest.mark.parametrize(
    ("other", "by"), [(day("bob", 2), "subject"), (replace(day("ann", 2), name="later"), "recording"), (QUIET, "time")]
)
def test_every_part_has_whole_occurrences_and_no_second_is_in_two(other, by):
    folds = divided([ANN, other], ["stir"])
    every = [each for part in folds.parts for each in part]
    assert folds.by == by and len(folds.parts) > 1
    assert all(any(each.labelled("stir") for each in part) for part in folds.parts)
    assert sorted(span for each in every for span in each.annotations) == sorted(ANN.annotations + other.annotations)
    assert sum(each.seconds for each in every) == pytest.approx(ANN.seconds + other.seconds)


def test_a_lone_background_is_shared_out():
    folds = divided([ANN, day("bob", 2), QUIET], ["stir"])
    assert [sorted(each.subject for each in part) for part in folds.parts] == [["ann", "cat"], ["bob", "cat"]]
