"""Refuses an answer that has too many rows, before Neo4j runs out of memory making them."""

from collections.abc import Mapping
from math import ceil, inf
from typing import Any

from gmlkm.errors import InputError
from gmlkm.store.graph import Graph
from gmlkm.store.queries.catalogue import NamedQuery
from gmlkm.store.sites import StoredSite
from gmlkm.store.spells import recording_spells

MOST_ROWS = 1_000_000
_ROUND_BINS_S = (10, 60, 300, 900, 3600, 86_400)


def check_size(
    graph: Graph, site: StoredSite, query: NamedQuery, values: Mapping[str, Any]
) -> None:
    """Count the rows of a query that gives one for every bin, with traffic or without.

    This also brings up to date the site's spells of recording, which such a query reads.
    """
    if "site.spells_s" not in query.cypher:
        return
    ends = {"start_s": -inf, "end_s": inf}
    bounds = [end if values[name] is None else values[name] for name, end in ends.items()]
    span_s = sum(end - start for start, end in recording_spells(graph, site, *bounds))
    if not (bin_s := values.get("bin_s")):
        return
    [row] = graph.run(
        "network/count_series", site_key=site.key, intersection=values.get("intersection")
    )
    one, kind = ("road", "roads") if "road" in values else ("intersection", "turns")
    series = 1 if values.get("road") else row[kind]
    if (rows := ceil(span_s / bin_s) * series) > MOST_ROWS:
        fitting = (each for each in _ROUND_BINS_S if ceil(span_s / each) * series <= MOST_ROWS)
        ways = [f"a --bin-s of {enough} or more" for enough in [next(fitting, None)] if enough]
        ways += [f"one --{one}"] * (not values.get(one))
        raise InputError(
            f"With bins of {bin_s:,} s, {query.name} would have {rows:,} rows, and the limit is "
            f"{MOST_ROWS:,}. Give {', '.join([*ways, ''])}{'or ' * bool(ways)}a shorter span with "
            "--start and --end."
        )
