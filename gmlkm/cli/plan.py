"""`gmlkm plan`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gmlkm.cli.conditions import TABLE, NamesIn, chosen_conditions, condition_options
from gmlkm.cli.files import reading_options
from gmlkm.cli.terminal import Terminal

if TYPE_CHECKING:
    from gmlkm.readers import Options


@click.command("plan")
@click.argument("site", type=click.Path(exists=True, path_type=Path))
@click.option("--sensors", type=TABLE, help="A table of sensors, in place of the site's own.")
@click.option("--counters", type=click.IntRange(min=1), help="Propose places for so many more.")
@click.option(
    "--for",
    "question",
    type=NamesIn("gmlkm.planning.questions:QUESTIONS"),
    help="What the proposed counters are to measure (turns).",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for a proposal's sensors.csv and map.html.  [default: plan, plan-2...]",
)
@click.option("--overwrite", is_flag=True, help="Replace those files in that folder.")
@condition_options
@click.option("--trials", type=int, help="Simulations to judge by (5; for a proposal, 4).")
@click.option("--seed", type=int, default=0, help="The same seed gives the same answer (0).")
@click.option("--format", "form", type=click.Choice(["table", "json"]), default="table")
@reading_options
def plan_command(
    site: Path,
    sensors: Path | None,
    counters: int | None,
    question: str | None,
    out: Path | None,
    overwrite: bool,
    form: str,
    options: "Options",
    **given: Any,
) -> None:
    """Forecast how good a layout's answers will be, or propose one.

    SITE is a site's folder, a network that `import` reads, or a junction's table of arms. It needs
    no detections. If it has some, they give the volumes, the lanes and the kind of sensor.

    \b
    gmlkm plan my-site
    gmlkm plan map.osm --counters 8 --for through --daily 6000
    """
    from gmlkm import planning
    from gmlkm.planning.files import check_free, unused_folder
    from gmlkm.readers.site.unsurveyed import open_unsurveyed

    if not counters and (question or out or overwrite):
        raise click.UsageError("--for, --out and --overwrite go with --counters.")
    check_free(out := out or unused_folder(Path("plan")), overwrite=overwrite)
    terminal = Terminal()
    with open_unsurveyed(site, sensors=sensors, options=options, progress=terminal) as source:
        network, conditions = source.network, chosen_conditions(source, given, options)
    how = {name: given[name] for name in ("trials", "seed") if given[name] is not None}
    result: planning.Forecast | planning.Proposal
    if counters:
        result = planning.propose_counters(
            network, counters, question or "turns", conditions, progress=terminal, **how
        )
        planning.write_proposal(result, out, overwrite=overwrite)
        terminal.note(f"Wrote {out / 'sensors.csv'}, and {out / 'map.html'} for the crew.")
    else:
        result = planning.forecast_survey(network, conditions, progress=terminal, **how)
    click.echo(json.dumps(result.to_json(), ensure_ascii=False) if form == "json" else result)
