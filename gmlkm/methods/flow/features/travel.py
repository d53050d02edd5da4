"""What the two detections of a pair say about it: time, speed, lane, length and headway."""

import numpy as np

from gmlkm.methods.flow.arrays import Features, signed_log, single
from gmlkm.methods.flow.pairs import Pairs

MOST_LANE_CHANGES = 3


def describe_travel(pairs: Pairs) -> Features:
    record, spans = pairs.record, pairs.record.spans
    has_lanes = pairs.both(record.has_lane)
    # Counted from either kerb, so that it does not matter which side lane 1 is on.
    from_first = pairs.change(record.lane)
    changes = np.abs([from_first, pairs.change(record.lanes) - from_first])
    changes = changes.clip(max=MOST_LANE_CHANGES) * has_lanes
    free_s = pairs.distance_m / np.maximum(*pairs.ends(record.fast))
    leader, leaves_s = record.leader[pairs.target], record.time_s[pairs.source]
    # A platoon's leader passed when the signal turned green, after a gap as long as the red.
    until_green_s = single(record.time_s[leader] - leaves_s) - free_s
    moving_s = pairs.taken_s - record.on_s[pairs.source]
    lane_speeds = pairs.ends(record.lane_log_speed)
    return {
        "travel_time": np.log(pairs.taken_s + 0.1),
        "distance": np.log(pairs.distance_m),
        "delay": pairs.delay,
        "delay_from_free_flow": signed_log(pairs.taken_s - free_s, 2),
        "delay_from_loop_off": signed_log(moving_s - free_s, 2),
        "lateness": signed_log(pairs.lateness, 0.03),
        "lateness_at_departure_speed": signed_log(pairs.lateness_by_end[0], 0.01),
        "lateness_at_arrival_speed": signed_log(pairs.lateness_by_end[1], 0.01),
        "lateness_at_departure_lane_speed": pairs.log_pace + lane_speeds[0],
        "lateness_at_arrival_lane_speed": pairs.log_pace + lane_speeds[1],
        "speed_change": signed_log(pairs.speed_change, 0.03),
        "length_change": signed_log(np.abs(pairs.length_change), 0.3),
        "on_time_likeness": pairs.both(record.excess_on),
        "has_lengths": pairs.has_lengths,
        "other_lane_label": has_lanes * (pairs.change(record.label) != 0),
        "fewest_lane_changes": changes.min(axis=0),
        "most_lane_changes": changes.max(axis=0),
        "crosses": spans.crosses[pairs.span],
        "sensors_skipped": spans.skipped[pairs.span],
        "silent_sensors_skipped": spans.silent[pairs.span],
        "headway_change": signed_log(pairs.change(record.headway_s), 0.3),
        "follower_headway_change": signed_log(pairs.change(record.tailway_s), 0.3),
        "packing_at_departure": pairs.packing[0],
        "packing_at_arrival": pairs.packing[1],
        "arrivals_meanwhile": np.log1p(record.passing(pairs.target, leaves_s)),
        "due_before_green": signed_log(until_green_s, 3),
        "due_before_red": signed_log(until_green_s - record.headway_s[leader], 3),
    }
