"""A refusal suggests a command only once that has been tried."""

import numpy as np
import pytest

from gmlkm.readers.detections import advice


def traffic(heading, unit_mps, sensors="AB"):
    """Vehicles that keep their speed over the 200 m from the first sensor to the second."""
    rng = np.random.default_rng(0)
    trips = zip(np.cumsum(rng.uniform(5, 60, 300)), rng.uniform(10, 25, 300), strict=True)
    return f"sensor,time,{heading}\n" + "".join(
        f"{sensor},{time_s + n * 200 / speed:.2f},{speed / unit_mps:.2f}\n"
        for time_s, speed in trips
        for n, sensor in enumerate(sensors)
    )


def test_a_guessed_unit_is_one_that_fits_the_distances(importer):
    said = importer.refusal({"x.csv": traffic("speed", 0.44704)})
    assert said.splitlines()[-1].endswith("--speed-unit mph")


@pytest.mark.parametrize(
    "text",
    [
        traffic("speed_mps", 1, sensors="QP"),  # P=A and Q=B would run backwards
        "sensor,time,speed\nA,1,50\nB,soon,50\nB,9,50\n",
    ],
    ids=["a wrong site", "no site"],
)
def test_a_command_that_fails_its_trial_is_not_offered(importer, text):
    assert "gmlkm import" not in importer.refusal({"x.csv": text})


def test_a_big_file_is_tried_too(importer, monkeypatch):
    monkeypatch.setattr(advice, "_MOST_BYTES", 10)
    importer.refusal({"x.csv": "sensor,time,speed\nA,1,36\n"})
    assert importer.paste() == [("A", 1, 10)]
