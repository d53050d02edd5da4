"""How far to trust each kind of answer, in plain words, from the width of its ranges."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gmlkm.pipeline.findings import clock_sentences
from gmlkm.pipeline.summary import Summary, summarise
from gmlkm.readers.checks.log import some
from gmlkm.report.answers import Answers
from gmlkm.report.lead import Lead
from gmlkm.studies.estimates import Estimate

VOLUMES, TURNS = "Road volumes", "Turning counts"
TIMES, TRIPS = "Sensor-to-sensor times", "Origin-destination flows"
#: An answer is good, or else fair, if its ranges reach no further than this share either way.
GOOD_MARGIN, FAIR_MARGIN = 0.10, 0.25
ADVICE = {
    "rough": "are only a rough guide",
    "fair": "should be quoted with their ranges",
    "good": "can be relied on",
}
MOST_CLOCKS = 3


@dataclass(frozen=True)
class Grade:
    """`margin` is how far an answer's ranges reach either way, as a share, weighted by traffic."""

    answer: str
    margin: float

    @property
    def word(self) -> str:
        margin = round(self.margin, 2)  # as it is shown
        return "good" if margin <= GOOD_MARGIN else "fair" if margin <= FAIR_MARGIN else "rough"


@dataclass(frozen=True)
class Trust:
    """The weakest answer comes first. `warnings` are the faults of this survey."""

    verdict: str
    grades: list[Grade]
    warnings: list[str]
    notes: list[str]

    def is_rough(self, answer: str) -> bool:
        return any(grade.answer == answer and grade.word == "rough" for grade in self.grades)


def judge(answers: Answers, lead: Lead) -> Trust:
    run = answers.scope.run
    grades = sorted(_grades(answers, lead), key=lambda grade: -grade.margin) if run.draws else []
    if grades:
        verdict = " ".join(_advice(grades))
    elif run.draws:
        verdict = "Too little traffic was followed to tell."
    else:
        verdict = (
            "This run gives no ranges, and makes no allowance for missed or false detections. For "
            "ranges, associate the site again with the default method."
        )
    return Trust(verdict, grades, list(_warnings(answers)), list(_notes(answers)))


def _grades(answers: Answers, lead: Lead) -> Iterator[Grade]:
    counted = [row for row in answers.rows["road_volumes"] if row["road"] in answers.scope.places]
    counts: dict[str, Iterable[Estimate]] = {
        VOLUMES: map(Estimate.vehicles, counted),
        TURNS: (Estimate.count(draws) for counts in answers.turns.values() for draws in counts),
        TRIPS: map(Estimate.vehicles, answers.rows["origin_destination"]),
    }
    weighted = {answer: [(n, n.value) for n in some] for answer, some in counts.items()}
    weighted[TIMES] = [(Estimate.median(row), row["estimate"]) for row in answers.hops]
    weighted |= {name: [(n, n.value)] for name, n in lead.graded.items() if isinstance(n, Estimate)}
    for answer, figures in weighted.items():
        if traffic := sum(vehicles for _, vehicles in figures):
            reach = sum(vehicles * n.reach / n.value for n, vehicles in figures if vehicles)
            yield Grade(answer, reach / traffic)


def _advice(grades: list[Grade]) -> Iterator[str]:
    for word, advice in ADVICE.items():
        if names := [grade.answer.lower() for grade in grades if grade.word == word]:
            listed = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
            yield f"{listed} {advice}.".capitalize()


def _warnings(answers: Answers) -> Iterator[str]:
    scope = answers.scope
    if scope.run.pending_s:
        yield "This run is behind its data: some appended detections are not yet linked."
    if faults := [f"{id} ({', '.join(found)})" for id, found in answers.faults.items()]:
        yield f"Check these sensors, which seem faulty: {some(faults, 4)}."
    if scope.run.draws and not answers.has_speeds:
        yield "The sensors measure no speed. On such sites, the ranges have proved too narrow."
    if not scope.run.draws:
        weak = summarise(scope.graph, scope.site.name, run=scope.run.name).weak_hops
        if pairs := [f"{h.source} to {h.target}" for h in weak]:
            yield f"Rely less on routes and times between these sensors: {some(pairs, 5)}."


def _notes(answers: Answers) -> Iterator[str]:
    scope = answers.scope
    trips = [row for row in answers.rows["origin_destination"] if row["confidence"] is not None]
    if scope.run.confidence is None and scope.run.links:
        yield "Its method gives no confidence either, so nothing here can be marked as doubtful."
    elif vehicles := sum(row["vehicles"] for row in trips):
        right = sum(row["confidence"] * row["vehicles"] for row in trips) / vehicles
        yield (
            f"Of single vehicles' trips, the method expects {right:.0%} to be right from end to "
            "end. Totals are surer, as most mix-ups cancel out."
        )
    if scope.run.draws:
        yield (
            "Each range is meant to hold the true figure nine times in ten. In tests they held a "
            "little less often."
        )
    summary = Summary(scope.site, scope.run, []).with_clocks(scope.network.sensors)
    if (wrong := len(summary.clocks | summary.later_clocks)) > MOST_CLOCKS:
        yield f"The clocks of {wrong:,} sensors seem off. The table of sensors says how far."
    else:
        yield from clock_sentences(summary)
