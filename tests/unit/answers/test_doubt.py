"""When a count is doubtful, and what the first run says."""

import numba
import numpy as np
import pytest

import gmlkm
from gmlkm.model.ranges import Count
from gmlkm.pipeline.compiling import noting_compilation


@pytest.mark.parametrize(
    ("counts", "doubtful"),
    [
        ([0, 0], False),
        ([1, 1], False),
        ([2, 3], False),  # wide as a share, but by a vehicle or two
        ([490, 510], False),  # many vehicles, but a small share
        ([15, 25], True),
        ([0, 1], True),  # perhaps nobody
    ],
)
def test_a_count_is_doubtful_if_wide_both_ways_or_perhaps_nobody(counts, doubtful):
    assert Count.of(np.tile(counts, 10)).doubtful == doubtful


def test_compiling_is_told_once_and_only_when_it_happens():
    notes, progress = [], gmlkm.Progress()
    progress.note = notes.append
    double = numba.njit(lambda x: 2 * x)
    for number in (1, 1.5):  # each type is compiled anew, as in a command's second run
        with noting_compilation(progress):
            assert double(number) == 2 * number
    later = gmlkm.Progress()
    later.note = notes.append
    with noting_compilation(later):
        assert double(1) == 2
    assert len(notes) == 1
    assert notes[0].startswith("Compiling")


def test_a_count_rounds_halves_up_as_the_queries_do():
    assert Count.of(np.repeat([1706, 1707], [9, 11])).estimate == 1706.6
