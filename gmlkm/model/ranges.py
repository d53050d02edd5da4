"""How wide an answer's range is, and when the answer is doubtful.

The graph's root holds these rules, for the named queries to read. They are written there on
connecting, so a change here applies at once to every stored run. Only `COVERAGE` needs a new run,
since each run holds its own `spread`.
"""

from dataclasses import dataclass
from functools import cache
from math import ceil, floor, sqrt
from typing import Any, Self

from scipy.special import stdtrit

from gmlkm.model.columns import Ints

#: The share of ranges that should hold the truth.
COVERAGE = 0.9
#: Real errors have heavier tails than the draws. `python -m benchmarks.ranges tune` checks this.
CALIBRATION = 1.5
#: Added to each side of a count's range, for what a few draws cannot see. Ranges are rounded
#: outward, so a count that every draw agrees on is given one vehicle either way.
SLACK_VEHICLES = 0.25
#: Added to each side of a median time's range, as a share of it, with the rounding of the times.
SLACK_TIME_SHARE = 0.005
#: A count, or a median time, is doubtful if the draws put it beyond this share either way.
WIDE_COUNT_SHARE = 0.2
WIDE_TIME_SHARE = 0.1
#: For a count, that must also be over so many vehicles, unless some draw has none at all.
WIDE_VEHICLES = 3
#: A share, such as that of through traffic, is doubtful if they put it beyond this either way.
WIDE_SHARE = 0.05
#: A cell with no stored vehicle has a row only if its estimate reaches this.
LEAST_ESTIMATE = 0.5
#: A single link or trip, or a row of a run without draws, is doubtful under this confidence.
DOUBTFUL_BELOW = 0.8


@dataclass(frozen=True)
class Count:
    """A number of vehicles, as the named queries give it.

    It is `doubtful` if its range is wide, or if some draws have vehicles and others none.
    """

    estimate: float
    low: int
    high: int
    doubtful: bool

    @classmethod
    def of(cls, counts: Ints) -> Self:
        """From the number in each draw."""
        estimate = float(counts.mean())
        margin = spread(len(counts)) * float(counts.std(ddof=len(counts) > 1))
        low = max(floor(estimate - margin - SLACK_VEHICLES), 0)
        high = ceil(estimate + margin + SLACK_VEHICLES)
        wide = margin > max(WIDE_COUNT_SHARE * estimate, WIDE_VEHICLES)
        tenths = floor(10 * int(counts.sum()) / len(counts) + 0.5)  # halves go up, as in Cypher
        return cls(tenths / 10, low, high, wide or (estimate > 0 and not counts.all()))


@cache
def spread(draws: int) -> float:
    """What turns the standard deviation of so many draws into the margin of their mean's range."""
    # The truth is like one more draw.
    return round(CALIBRATION * student_factor(draws), 4) if draws > 1 else 0.0


def student_factor(count: int) -> float:
    """In standard deviations of so many observations, how far one more may lie from their mean."""
    return float(stdtrit(max(count - 1, 1), (1 + COVERAGE) / 2)) * sqrt(1 + 1 / count)


def range_rules() -> dict[str, Any]:
    """The rules as the root's properties."""
    return {
        "slack_vehicles": SLACK_VEHICLES,
        "slack_time_share": SLACK_TIME_SHARE,
        "wide_count_share": WIDE_COUNT_SHARE,
        "wide_vehicles": WIDE_VEHICLES,
        "wide_time_share": WIDE_TIME_SHARE,
        "wide_share": WIDE_SHARE,
        "least_estimate": LEAST_ESTIMATE,
        "doubtful_below": DOUBTFUL_BELOW,
    }
