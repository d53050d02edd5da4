"""The generated traffic, split three ways. No run of SUMO is in two of the splits.

The networks are fitted to `train`. The design and the width of the ranges are chosen on `tune`.
Nothing is chosen on `test`, which the manual reports.
"""

from training.scenarios import Run

#: How many runs of each kind there are to train on, to tune on, and to test on.
RUNS = {
    "town": (30, 6, 6),
    "avenue": (20, 4, 4),
    "district": (16, 4, 4),
    "junction": (36, 16, 16),
    "motorway": (6, 2, 2),
    "jam": (14, 3, 3),
    "corridor": (14, 5, 5),
    "junction-day": (13, 10, 10),
    "district-day": (16, 5, 5),
    "district-week": (0, 1, 1),
}
SPLITS = ("train", "tune", "test")


def runs_of(split: str) -> list[Run]:
    """The runs of one of the `SPLITS`, with the kinds taking turns."""
    column = SPLITS.index(split)
    return [
        Run(kind, 100_000 * column + 1000 * k + n)
        for n in range(max(counts[column] for counts in RUNS.values()))
        for k, (kind, counts) in enumerate(RUNS.items())
        if n < counts[column]
    ]
