"""Has SUMO drive the exported routes, and compares its volumes with those observed."""

import shutil
from collections.abc import Mapping
from functools import partial
from math import sqrt
from pathlib import Path

from defusedxml.ElementTree import parse

from gmlkm.scratch import scratch_folder
from gmlkm.simulation.sumo.programs import run_program
from gmlkm.studies.document import Line, Section, Study, Table
from gmlkm.studies.drawings.charts import volume_scatter
from gmlkm.studies.estimates import Estimate
from gmlkm.studies.scope import Scope

#: The usual rule for a model: GEH under 5 on 85% of the counted roads.
GOOD_GEH, GOOD_SHARE = 5.0, 0.85


def geh(modelled: float, counted: float) -> float:
    """The GEH statistic of two hourly volumes."""
    return sqrt(2 * (modelled - counted) ** 2 / (modelled + counted)) if modelled + counted else 0.0


def check_demand(scope: Scope, network: Path, routes: Path, zero_s: float) -> Study:
    """`zero_s` is the site's time at which the routes' own is 0."""
    span_s = scope.end_s - scope.start_s
    end_s = scope.end_s - zero_s
    with scope.progress.stage("drive in SUMO"):
        driven, facts = drive(network, routes, end_s)
    hours, roads = span_s / 3600, []
    for row in (row for row in scope.ask("road_volumes") if row["road"] in scope.places):
        observed = Estimate.vehicles(row).converted(lambda n: n / hours)
        modelled = driven.get(row["road"], 0) / hours
        roads.append((geh(modelled, observed.value), row["road"], observed, modelled))
    lines = []
    for score, road, observed, modelled in sorted(roads, key=lambda each: -each[0]):
        scores = [score, *(geh(modelled, end) for end in observed.bounds)]
        least = 0 if observed.bounds[0] <= modelled <= observed.bounds[1] else min(scores)
        bounds = (None, None) if observed.low is None else (least, max(scores))
        cells = [
            road,
            scope.places[road],
            observed,
            round(modelled),
            Estimate(score, bounds[0], bounds[1], "tenths"),
        ]
        lines.append(Line(cells, "" if score < GOOD_GEH else "doubtful"))
    good = sum(score < GOOD_GEH for score, *_ in roads)
    verdict = "meets" if good >= GOOD_SHARE * len(roads) else "falls short of"
    findings = [
        f"GEH is under {GOOD_GEH:g} on {good} of {len(roads)} counted roads "
        f"({good / len(roads):.0%}), which {verdict} the usual rule of {GOOD_SHARE:.0%}.",
        f"SUMO inserted {facts['inserted']} of {facts['loaded']} vehicles, and moved "
        f"{facts['teleports']} out of jams.",
    ]
    if good < GOOD_SHARE * len(roads):  # tell a fault of the demand from one of the network
        with scope.progress.stage("drive without junction control"):
            free, _ = drive(network, routes, end_s, mesoscopic=True)
        good = sum(geh(free.get(id, 0) / hours, n.value) < GOOD_GEH for _, id, n, _ in roads)
        findings.append(
            f"With no signals or priorities (sumo --mesosim), GEH is under {GOOD_GEH:g} on {good}."
            + " So check the network's signal plans and lanes." * (good >= GOOD_SHARE * len(roads))
        )
    table = Table(["Edge", "Counter", "Observed", "SUMO", "GEH"], lines)
    drawing = partial(volume_scatter, [each[2:] for each in roads], GOOD_GEH)
    section = Section("Volumes", "Vehicles an hour, over the whole period.", [drawing], table)
    notes = [
        *scope.notes(),
        "The routes come from these same counts, so this shows that the network can carry them. "
        "It is no test against other counts.",
    ]
    about = scope.facts | {"Network": network.name}
    return Study(f"SUMO against the counts: {scope.site.name}", about, findings, [section], notes)


def drive(
    network: Path, routes: Path, end_s: float, *, mesoscopic: bool = False
) -> tuple[dict[str, int], Mapping[str, str]]:
    """Run SUMO until `end_s`: the vehicles that each edge carried, and the run's own totals."""
    with scratch_folder() as folder:
        edges, totals = Path(folder, "edges.xml"), Path(folder, "totals.xml")
        # SUMO parts a list of files at commas, so the inputs go by plain names.
        inputs = {"network" + "".join(network.suffixes[-2:]): network, "routes.xml": routes}
        net, demand = (
            shutil.copyfile(path, Path(folder, name)).name for name, path in inputs.items()
        )
        options = {
            "net-file": net,
            "route-files": demand,
            "end": f"{end_s:.0f}",
            "edgedata-output": edges.name,
            "statistic-output": totals.name,
            "no-step-log": True,
            "mesosim": mesoscopic,
        }
        failure = (
            f"The demand is written, but SUMO could not drive it. Is {network.name} the "
            "network that the site was imported from? SUMO said:"
        )
        run_program("sumo", folder, options, users_first=True, failure=failure)
        driven = {
            edge.attrib["id"]: int(edge.get("entered", 0)) + int(edge.get("departed", 0))
            for edge in parse(edges).iter("edge")
        }
        found = {element.tag: element.attrib for element in parse(totals).iter()}
    return driven, found["vehicles"] | {"teleports": found["teleports"]["total"]}
