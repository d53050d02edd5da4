"""When a stored site was recording. The queries give no empty bins for the breaks between."""

from math import inf

import numpy as np

from gmlkm.model.spells import BREAK_S, number_spells
from gmlkm.model.windows import BIN_S
from gmlkm.store.detections import count_detections
from gmlkm.store.graph import Graph
from gmlkm.store.sites import StoredSite, update_site


def recording_spells(
    graph: Graph, site: StoredSite, start_s: float = -inf, end_s: float = inf
) -> list[tuple[float, float]]:
    """The start and end of each spell, within these bounds. They are kept on the site's node."""
    if site.start_s is None or site.end_s is None:
        return []
    ends_s = [site.start_s, site.end_s]
    if site.end_s - site.start_s > BREAK_S:
        known = graph.run("sites/spells", site_key=site.key)
        ends_s = known[0]["spells_s"] if known else _find_spells(graph, site)
    pairs = zip(ends_s[::2], ends_s[1::2], strict=True)
    return [(max(a, start_s), min(b, end_s)) for a, b in pairs if a < end_s and b >= start_s]


def _find_spells(graph: Graph, site: StoredSite) -> list[float]:
    time_s = count_detections(graph, site)[0].astype(float) * BIN_S
    spells = np.split(time_s, np.flatnonzero(np.diff(number_spells(time_s, BREAK_S))) + 1)
    ends_s = [float(end) for s in spells if len(s) for end in (s[0], s[-1] + BIN_S - 0.001)]
    update_site(graph, site, spells_s=ends_s, spells_revision=site.revision)
    return ends_s
