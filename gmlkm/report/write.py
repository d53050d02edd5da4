"""Puts the page together."""

import os
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from gmlkm.export.files import replacing
from gmlkm.model.layout import has_coordinates
from gmlkm.progress import Progress
from gmlkm.report import listings
from gmlkm.report.answers import Answers
from gmlkm.report.content import page_data
from gmlkm.report.lead import Lead, find_lead
from gmlkm.report.span import Span
from gmlkm.report.trust import FAIR_MARGIN, GOOD_MARGIN, judge
from gmlkm.store import Graph, find_site
from gmlkm.store.queries import Arguments
from gmlkm.studies.drawings.canvas import svg
from gmlkm.studies.drawings.junction import junction_diagram
from gmlkm.studies.page import table_html
from gmlkm.studies.scope import MOST_ARMS, Scope

PAGE = Path(__file__).with_name("page")
MOST_JUNCTIONS_DRAWN = 12


def write_report(
    graph: Graph,
    site: str,
    path: str | os.PathLike[str],
    *,
    run: str | None = None,
    vehicle: str | None = None,
    road: str | None = None,
    start_s: Any = None,
    end_s: Any = None,
    speed_unit: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a run's report, by default the current run's, as HTML that needs no network.

    The map lights the route of `vehicle`, and the charts open on `road`. `start_s` and `end_s`
    are seconds, datetimes or ISO text. Without them, it covers the whole record, or the busiest
    stretch of a long one.
    `speed_unit` is "km/h" or "mph", by default whichever the site was imported in.
    """
    arguments = Arguments(graph, find_site(graph, site), run)
    bounds = arguments.check({"vehicle": vehicle, "road": road, "start_s": start_s, "end_s": end_s})
    opening = {name: bounds.pop(name, None) for name in ("vehicle", "road")}
    with replacing(Path(path)) as part, part.open("w", encoding="utf-8") as file:
        span = Span.of(graph, arguments.site, **bounds, clocks=arguments.run.clocks)
        if not bounds and span.detections < arguments.site.detections:
            bounds = {"start_s": span.start_s, "end_s": span.end_s}
        scope = Scope(
            graph,
            site,
            run=arguments.run.name,
            start=bounds.get("start_s"),
            end=bounds.get("end_s"),
            speed_unit=speed_unit,
            progress=progress,
        )
        if span.shortened:
            scope.progress.note(
                f"The record is long, so this covers its busiest stretch, {scope.facts['Period']}. "
                "Choose another with --start and --end."
            )
        answers = Answers.ask(scope, span)
        lead = find_lead(answers)
        with scope.progress.stage("draw"):
            file.write(_page(answers, span, lead, page_data(answers, span, **opening)))


def _page(answers: Answers, span: Span, lead: Lead, data: dict[str, Any]) -> str:
    trust = judge(answers, lead)
    tables = listings.make_listings(answers, trust)
    leading = {title: listings.Listing(table) for title, table in lead.tables.items()}
    data["tables"] = {
        name: {"csv": each.csv, "roads": each.roads[: listings.MOST_ROWS_SHOWN]}
        for name, each in (tables | leading).items()
    }
    return _template().render(
        scope=answers.scope,
        span=span,
        lead=lead,
        junction_drawings={} if lead.study == "junction" else dict(_junctions(answers)),
        trust=trust,
        tables=tables,
        leading=leading,
        has_speeds=answers.has_speeds,
        silent_s=answers.silent_s,
        to_scale=has_coordinates(answers.scope.network),
        data=data,
    )


def _junctions(answers: Answers) -> Iterator[tuple[int, Figure]]:
    """The diagrams of the busiest junctions, by their places among all."""
    fitting = [(n, each) for n, each in enumerate(answers.turns) if len(each.arms) <= MOST_ARMS]
    for n, junction in fitting[:MOST_JUNCTIONS_DRAWN]:
        yield n, junction_diagram(junction, answers.turns[junction], "Whole period")


def _template() -> Template:
    pages = Environment(loader=FileSystemLoader(PAGE), autoescape=True, undefined=StrictUndefined)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    pages.filters |= {"count": "{:,}".format, "percent": "{:.0%}".format, "html": table_html}
    pages.filters["svg"] = lambda figure: Markup(svg(figure))
    pages.globals |= {
        "asset": lambda name: Markup((PAGE / name).read_text(encoding="utf-8")),
        "plotly": Markup(get_plotlyjs()),
        "version": version("gmlkm"),
        "good_margin": GOOD_MARGIN,
        "fair_margin": FAIR_MARGIN,
        "limits": listings,
    }
    return pages.get_template("report.html")
