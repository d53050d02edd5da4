"""The vehicles that an export says it has left out."""

from gmlkm.readers.tables import Scan
from gmlkm.readers.tables.titles import stated_kept, stated_min_speed


def tell_filter(scan: Scan) -> float | None:
    """Warn of the filter of a table that has been read, and return its least speed in m/s."""
    least, (kept, total) = stated_min_speed(scan.titles), stated_kept(scan.titles) or (0, 0)
    under = f"all under {least[0]:g} {least[1].name}" if least else ""
    if kept < total:
        said = f"left out {total - kept:,} of {total:,} vehicles ({1 - kept / total:.0%})"
        said += f", among them {under}" * bool(least)
    else:
        said = f"leaves out {under}" if least and not total else ""
    if said:
        scan.log.warn(
            scan.label,
            f"its export {said}. Slow traffic matters most near a junction. To keep it, export "
            "again with the report profile's speed range starting at 0, and with every class and "
            "direction.",
        )
    return round(least[0] * least[1].size, 2) if least else None
