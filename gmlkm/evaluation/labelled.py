"""A labelled site's folder, with the passages that its sensors missed."""

from pathlib import Path

import numpy as np
import polars as pl

from gmlkm.formulas import guarded, unguarded
from gmlkm.model import Detections, Network
from gmlkm.model.draws import Reason
from gmlkm.readers import read_site, read_truth
from gmlkm.simulation.labelling import LabelledSite
from gmlkm.simulation.passages import Traffic

#: Truth, for scoring alone. It has the columns sensor, time (in seconds) and vehicle.
MISSED_FILE = "missed.csv"
#: With the same columns: every real passage, at its true time.
PASSAGES_FILE = "passages.csv"


def write_missed(folder: Path, survey: LabelledSite) -> None:
    sensors = pl.Series([sensor.id for sensor in survey.site.network.sensors])
    columns = {
        "sensor": sensors.gather(survey.missed.sensor),
        "time": survey.missed.time_s,
        "vehicle": pl.Series(survey.vehicle.tolist(), dtype=pl.String),
    }
    pl.DataFrame(columns).with_columns(guarded(pl.col("sensor"))).write_csv(folder / MISSED_FILE)


def read_labelled(folder: Path) -> Traffic:
    """A site with its truth, and with the detections that its sensors missed, if it lists them."""
    site, truth = read_site(folder), read_truth(folder)
    vehicle_of = dict(zip(truth.id.tolist(), truth.vehicle.tolist(), strict=True))
    seen, names = site.detections, [vehicle_of[key] for key in site.detections.id.tolist()]
    if (folder / MISSED_FILE).exists():
        unseen, theirs = _listed(folder / MISSED_FILE, site.network)
        seen, names = Detections.concatenate([seen, unseen]), [*names, *theirs]
    vehicle = np.where(np.array(names) == "", -1, np.unique(names, return_inverse=True)[1])
    traffic = Traffic(site.network, seen, vehicle)
    return traffic.losing(np.arange(len(seen)) >= len(site), Reason.MISSED)[seen.order()]


def read_passages(folder: Path) -> Traffic:
    """What faultless sensors would have seen, by the site's own list if it has one."""
    traffic = read_labelled(folder)
    if not (folder / PASSAGES_FILE).exists():
        return traffic
    seen, names = _listed(folder / PASSAGES_FILE, traffic.network)
    return Traffic(traffic.network, seen, np.unique(names, return_inverse=True)[1])[seen.order()]


def _listed(path: Path, network: Network) -> tuple[Detections, list[str]]:
    table = pl.read_csv(path, infer_schema=False)
    sensor = network.sensor_index(unguarded(table["sensor"]))
    return Detections.of(sensor, table["time"].cast(float)), table["vehicle"].to_list()
