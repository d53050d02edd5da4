"""How wrong the hourly turning counts of long surveys are, beside what counts alone give.

python -m benchmarks.periods ../shared/sites/day-* ../shared/sites/week-*
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.labelled import print_table
from benchmarks.peers import furness, route_sampler
from gmlkm.evaluation.answers import Cells
from gmlkm.evaluation.labelled import read_labelled, read_passages
from gmlkm.evaluation.periods import HOUR_S, Cell, busy_turns, compare_hours
from gmlkm.methods import associate
from gmlkm.simulation.passages import Traffic

PEERS = furness, partial(route_sampler, edge_to_edge=True)


def peer_error(
    peer: Callable[[Traffic], dict[str, Cells]], seen: Traffic, true: dict[Cell, int]
) -> float:
    """The peer is given each hour's counts in turn."""
    found = {
        (hour, *turn): count
        for hour in {cell[0] for cell in true}
        for turn, count in peer(seen[seen.detections.time_s // HOUR_S == hour])["turns"].items()
    }
    wrong = sum(abs(found.get(cell, 0) - true.get(cell, 0)) for cell in {*found, *true})
    return 50 * wrong / sum(true.values())


def row(folder: Path) -> list[str]:
    seen, true = read_labelled(folder).recorded(), read_passages(folder)
    figures = compare_hours(true, associate(seen.network, seen.detections).drawn)
    return [
        folder.name,
        f"{figures['hourly']:.1f}",
        f"{figures['bias']:+.1f}",
        f"{100 * figures['hourly_covered'] / figures['hourly_ranges']:.0f}",
        f"{figures['hourly_width']:.1f}",
        *(f"{peer_error(peer, seen, busy_turns(true)):.1f}" for peer in PEERS),
    ]


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    head = ["Site", "Hourly error", "Bias", "Ranges that hold", "Width", "Furness", "routeSampler"]
    print_table(head, (row(Path(folder)) for folder in sys.argv[1:]))
