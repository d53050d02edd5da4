"""The time of each stage beside the floor, and peak memory, on a server of its own.

python -m benchmarks.scale                              100,000; 1,000,000; 10,000 roads; workers
python -m benchmarks.scale 10000000 --no-floor          simulated sites of these sizes
python -m benchmarks.scale FOLDER --method gmlkm        a site of your own
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import click
import psutil

import gmlkm
from benchmarks import floor
from benchmarks.server import own_server
from benchmarks.size import stopped_size
from gmlkm.simulation import grid, simulate

WIDE = "10000-roads"
TUNINGS = [floor.Tuning(*t) for t in [(5000, 2), (10_000, 1), (10_000, 2), (25_000, 2)]]
# Run apart, so that its memory is its own. Its time counts from its first import.
ONE_RUN = """
import json, sys, time
started = time.perf_counter()
import gmlkm
folder, name, method, workers = sys.argv[1:]
progress = gmlkm.Progress()
with gmlkm.connect() as graph:
    options = {"method": method, "workers": int(workers), "score": False, "progress": progress}
    gmlkm.run_site(graph, folder, name=name, **options)
print(json.dumps(progress.seconds | {"whole": time.perf_counter() - started}))
"""


def make_site(case: str, scratch: Path) -> Path:
    """A folder for `case`. Simulated traffic has the same density whatever the record's length."""
    if Path(case).is_dir():
        return Path(case)
    if not (folder := scratch / case).exists():
        network, detections = (grid(51, 51), 200_000) if case == WIDE else (grid(6, 6), int(case))
        span_s = detections / len(network.sensors) * 10  # a vehicle every 10 s at each sensor
        options = {"speed_mps": (8, 16), "noise_mps": 0.4, "misses": 0.01, "false_alarms": 0.005}
        site = simulate(network, targets=round(detections / 19), start_s=(0, span_s), **options)[0]
        first = site.detections[site.detections.order()[:detections]]
        gmlkm.write_site(folder, gmlkm.Site(network, first))
    return folder


def run_once(folder: Path, name: str, method: str, workers: int) -> dict[str, float]:
    """The seconds of each stage, and the peak memory of the largest Python process."""
    arguments = [sys.executable, "-c", ONE_RUN, str(folder), name, method, str(workers)]
    process, peak = psutil.Popen(arguments, stdout=subprocess.PIPE), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(p.memory_info().rss for p in [process, *process.children()]))
        time.sleep(0.2)
    if process.returncode:
        raise click.ClickException(f"The run of {name} failed.")
    seconds = json.loads(process.stdout.read())
    # Workers write links between spells of computing: count their time in writing, side by side.
    links = seconds["workers: write"] / workers
    return {
        "read": seconds["read"],
        "topology": seconds["topology"],
        "load": seconds["load"],
        "clocks": seconds.get("check clocks", 0),
        "associate": seconds["associate"] - links,
        "write": links + seconds["write vehicles"],
        "whole": seconds["whole"],
        "peak MB": peak / 1e6,
    }


def time_queries(graph: gmlkm.Graph, name: str) -> dict[str, float]:
    first = graph.driver.execute_query(
        "MATCH (v:Vehicle {run: $run}) WHERE v.id IS NOT NULL RETURN v.id LIMIT 1",
        run=gmlkm.find_run(graph, name).key,
    ).records[0][0]
    clock = gmlkm.Progress()
    for query, parameters in [("trajectory", {"vehicle": first}), ("turning_counts", {})]:
        with clock.stage(f"query {query}"):
            gmlkm.query(graph, query, name, **parameters)
    return clock.seconds


def against_floor(
    graph: gmlkm.Graph, name: str, tunings: dict[str, floor.Tuning], row: dict[str, float]
) -> dict[str, float]:
    bare = floor.measure(graph, name, tunings)
    least = {"load": bare["detections"], "write": bare["links"] + bare["vehicles"] + bare["draws"]}
    least["whole"] = sum(bare.values())
    floors = {f"floor of {part}": seconds for part, seconds in least.items()}
    return floors | {f"{part} / floor": row[part] / seconds for part, seconds in least.items()}


def tune(graph: gmlkm.Graph, name: str) -> dict[str, floor.Tuning]:
    """The fastest batch size and number of threads for each part of the floor."""
    parts = ("detections", "links", "vehicles")
    trials = {t: floor.measure(graph, name, dict.fromkeys(parts, t)) for t in TUNINGS}
    return {part: min(TUNINGS, key=lambda t: trials[t][part]) for part in parts}


@click.command(help=__doc__)
@click.argument("cases", nargs=-1)
@click.option("--method", default=gmlkm.DEFAULT_METHOD)
@click.option("--workers", default=2)
@click.option("--floor/--no-floor", "with_floor", default=True)
def main(cases: tuple[str, ...], method: str, workers: int, with_floor: bool) -> None:
    with TemporaryDirectory() as scratch, own_server() as graph:
        run_once(make_site("100000", Path(scratch)), "warm-up", method, workers)
        time_queries(graph, "warm-up")
        if with_floor:
            click.echo(f"floor: {(tunings := tune(graph, 'warm-up'))}")
        whole = {}
        for case in cases or ("100000", "1000000", WIDE):
            rows = []
            for n in range(3 if case == "100000" else 1):  # a short run is noisy: take the median
                name = f"{Path(case).name} {n}"
                row = run_once(make_site(case, Path(scratch)), name, method, workers)
                row |= time_queries(graph, name)
                rows.append(row | (against_floor(graph, name, tunings, row) if with_floor else {}))
            click.echo(
                f"\n{Path(case).name}: {gmlkm.find_site(graph, name).detections:,} detections"
            )
            for key in rows[0]:
                click.echo(f"  {key:22}{median(row[key] for row in rows):9.2f}")
            whole[case] = median(row["whole"] for row in rows)
        if not cases:
            growth = whole["1000000"] / whole["100000"]
            click.echo(f"\nten times the data: {growth:.1f} times the time")
            alone = run_once(make_site("1000000", Path(scratch)), "one worker", method, 1)["whole"]
            click.echo(f"{workers} workers: {alone / whole['1000000']:.2f} times as fast as one")
        stored = graph.driver.execute_query("MATCH (d:Detection) RETURN count(d)").records[0][0]
        size = stopped_size().total()
        click.echo(f"disk: {size / stored:.0f} bytes a detection, with one run and all indexes")


if __name__ == "__main__":
    main()
