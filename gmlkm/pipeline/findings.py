"""A summary's findings in plain sentences, for the terminal and the report alike."""

from collections.abc import Iterator

from gmlkm.model.clock_errors import ClockError
from gmlkm.model.ranges import Count
from gmlkm.pipeline.summary import Summary

#: An answer is called uncertain once this share of its vehicles is in doubtful rows.
NOTABLE_SHARE = 0.05
ROWS_NAMED = 3
CLOCKS_NAMED = 10
#: A smaller drift, in seconds a day, is not worth a mention.
NOTABLE_DRIFT = 0.5


def count_text(count: Count) -> str:
    """An estimate with its range."""
    return f"about {count.estimate:,.0f} ({count.low:,} to {count.high:,})"


def doubt_sentences(summary: Summary) -> Iterator[str]:
    """Where the ranges are wide, or that they are not. A run without draws gives none."""
    answers = {"Turning counts": summary.turns, "Origins and destinations": summary.trips}
    for answer, doubt in answers.items():
        if doubt is None or not doubt.rows:
            continue
        if doubt.share < NOTABLE_SHARE:
            yield f"{answer}: ranges are narrow for {1 - doubt.share:.0%} of the vehicles."
            continue
        widest = "; ".join(f"{a} to {b}, {count_text(n)}" for a, b, n in doubt.widest[:ROWS_NAMED])
        yield (
            f"{answer}: the data cannot settle {doubt.doubtful:,} of {doubt.rows:,} rows, which "
            f"hold {doubt.share:.0%} of the vehicles, so their ranges are wide. Widest: {widest}."
        )


def clock_sentences(summary: Summary) -> Iterator[str]:
    """Which clocks are wrong, and whether the run allowed for that."""
    named = 0
    for clocks, sentence in [(summary.later_clocks, _later_clock), (summary.clocks, _first_clock)]:
        worst = sorted(clocks.items(), key=lambda item: -abs(item[1].offset_s))[:CLOCKS_NAMED]
        yield from (sentence(*item) for item in worst)
        named += len(worst)
    if rest := len(summary.later_clocks) + len(summary.clocks) - named:
        yield f"The query sensor_health names {rest:,} more clocks."
    if any(error.sure for error in summary.later_clocks.values()):
        yield (
            "If a clock was wrong or drifting from the start, `gmlkm associate` corrects it in a "
            "new run. If it was reset, load the detections since then as another site."
        )


def _how_far(error: ClockError) -> str:
    off = f"{abs(error.offset_s):,.1f} s {'ahead' if error.offset_s > 0 else 'behind'}"
    if abs(drift := error.drift_s_per_day) >= NOTABLE_DRIFT:
        off += f", and {'gains' if drift > 0 else 'loses'} {abs(drift):,.1f} s a day"
    return off


def _either(error: ClockError) -> str:
    return " As many clocks agree with it as not, so the fault may be the others'." * error.relative


def _later_clock(sensor: str, error: ClockError) -> str:
    if not error.sure:
        return (
            f"In appended detections, the clock of {sensor} may be {_how_far(error)}. That cannot "
            "be told from a delay in the traffic."
        )
    return (
        f"In appended detections, the clock of {sensor} is {_how_far(error)}. The run does not "
        f"allow for that, so trips past it are wrong.{_either(error)}"
    )


def _first_clock(sensor: str, error: ClockError) -> str:
    off = _how_far(error)
    if not error.sure:
        return (
            f"The clock of {sensor} may be {off}. That cannot be told from a delay in the traffic, "
            "so its times are left as recorded."
        )
    return f"The clock of {sensor} is {off}. The run allows for that.{_either(error)}"
