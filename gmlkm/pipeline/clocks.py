"""Checks a stored site's clocks: for a new run, and again as detections are appended to one."""

from dataclasses import replace
from math import inf

from gmlkm.methods.clock_sample import MOST_DETECTIONS, clock_errors_of
from gmlkm.methods.clocks.hop import TOLERANCE_S
from gmlkm.model.clock_errors import DAY_S, NO_CLOCK_ERRORS, ClockError, ClockErrors
from gmlkm.pipeline.vehicles import stored_network
from gmlkm.progress import Progress
from gmlkm.store import Graph, StoredRun, StoredSite
from gmlkm.store.detections import count_detections, first_stored_after, read_detections
from gmlkm.store.runs import set_later_clocks

#: In detections a sensor: how many new ones make a check due, and how many it reads at least.
DUE_AFTER, LEAST_READ = 50, 200


def check_clocks(
    graph: Graph, site: StoredSite, start_s: float = -inf, clocks: ClockErrors = NO_CLOCK_ERRORS
) -> ClockErrors:
    """The errors that are left from `start_s` on, once `clocks` has corrected the times."""
    return clock_errors_of(
        stored_network(graph, site).topology,
        *count_detections(graph, site, start_s, clocks=clocks),
        lambda from_s, to_s: read_detections(
            graph, site, max(from_s, start_s), to_s, clocks=clocks
        )[1],
    )


def recheck_clocks(graph: Graph, site: StoredSite, run: StoredRun, progress: Progress) -> None:
    """Note on a run the clocks that are wrong in what was appended, if enough was to tell.

    They are not corrected, since that would move the times of vehicles that are stored already.
    """
    made, checked = site.detections_made, run.clocks_checked
    if site.end_s is None or made - checked < min(DUE_AFTER * site.sensors, MOST_DETECTIONS):
        return
    newest = first_stored_after(graph, site, max(min(checked, made - LEAST_READ * site.sensors), 0))
    # A pending span is in recorded time, and may be that of any sensor.
    start_s = float(run.clocks.correct(range(site.sensors), [min(newest, *run.pending_s)]).min())
    # A clock that was reset shows best in the new part alone, and a faint error in the whole.
    doubled = made.bit_length() > checked.bit_length() and start_s > (site.start_s or 0)
    found = {error.sensor: error for error in run.later_clocks if error.sure}
    suspected = {error.sensor for error in run.clocks.errors if not error.sure}
    with progress.stage("check clocks"):
        for from_s in [-inf] * doubled + [start_s]:
            for error in _at(site.end_s, check_clocks(graph, site, from_s, run.clocks)):
                if error.sure or error.sensor not in suspected | found.keys():
                    found[error.sensor] = error
    set_later_clocks(graph, site, run, [found[sensor] for sensor in sorted(found)])


def _at(time_s: float, clocks: ClockErrors) -> list[ClockError]:
    """The errors as they stand at one time, but for those too small to matter."""
    days = (time_s - clocks.reference_s) / DAY_S
    errors = (
        replace(error, offset_s=round(error.offset_s + error.drift_s_per_day * days, 1))
        for error in clocks.faults
    )
    return [error for error in errors if abs(error.offset_s) >= TOLERANCE_S]
