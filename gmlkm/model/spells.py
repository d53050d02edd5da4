"""The spells in which a site was recording, and the stray detections far from all of them.

A counter with a flat battery dates its rows 1970. Work must not grow with such a span.
"""

import numpy as np

from gmlkm.model.columns import Bools, Floats, Ints

#: A silence of all sensors that is longer than this is no quiet time, but a break in the record.
BREAK_S = 7 * 86_400
#: Strays lie further than this from the rest. They are this few, or this share of the main spell.
STRAY_GAP_S, STRAY_ROWS, STRAY_SHARE = 86_400, 2, 0.01


def number_spells(time_s: Floats, gap_s: float) -> Ints:
    """The spell of each of these rising times, where a longer gap than `gap_s` starts another."""
    return np.cumsum(np.diff(time_s, prepend=time_s[:1]) > gap_s)


def are_strays(time_s: Floats, counts: Ints) -> Bools:
    """Which of these rising times, with `counts` detections each, lie before or after the rest."""
    spell = number_spells(time_s, STRAY_GAP_S)
    sizes = np.bincount(spell, counts)
    largest = sizes.max(initial=0)
    kept = np.flatnonzero((sizes > max(STRAY_ROWS, STRAY_SHARE * largest)) | (2 * sizes > largest))
    return (spell < kept.min(initial=len(sizes))) | (spell > kept.max(initial=0))
