"""What a pair of tubes makes of a vehicle: its axles, its wheelbase, and from those its class."""

import numpy as np
from numpy.random import Generator

from gmlkm.model import Floats, Ints

#: A vehicle this long is a lorry or a bus. From each of the next lengths it has one more axle.
HEAVY_M, MORE_AXLES_M = 6.0, (9.0, 12.0, 14.5)
#: The limits of a fleet's wheelbase over its length, for cars and for the rest, and how much one
#: vehicle's differs from that.
CAR_SHARES, HEAVY_SHARES, SHARE_SPREAD = (0.56, 0.66), (0.62, 0.8), 0.03
#: Two axles from each of these wheelbases are of the next of these FHWA classes.
WHEELBASES_M, TWO_AXLE_CLASSES = (1.8, 3.1, 4.0, 7.0), (1, 2, 3, 5, 4)
#: The classes of three, four and five axles.
MANY_AXLE_CLASSES = (6, 8, 9)


def axles_of(length_m: Floats, vehicle: Ints, rng: Generator) -> tuple[Floats, Floats]:
    """The true wheelbase and axles of each passage. A vehicle's are the same wherever it passes."""
    share = np.where(length_m < HEAVY_M, rng.uniform(*CAR_SHARES), rng.uniform(*HEAVY_SHARES))
    own = rng.lognormal(0, SHARE_SPREAD, vehicle.max() + 2)[vehicle]
    return length_m * share * own, (2 + np.digitize(length_m, MORE_AXLES_M)).astype(float)


def classify(wheelbase_m: Floats, axles: Floats) -> Ints:
    """A short form of the FHWA scheme."""
    two = np.take(TWO_AXLE_CLASSES, np.digitize(wheelbase_m, WHEELBASES_M))
    many = np.take(MANY_AXLE_CLASSES, axles.astype(np.int64) - 3, mode="clip")
    return np.where(axles > 2, many, two)
