"""What files of detections show of their sensors: the counter of each, and its least speed."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from gmlkm.model import Network
from gmlkm.readers.tables import Scan
from gmlkm.readers.tables.sheets import table_stem

_DIRECTIONS = 2  # a file that names no counter is one counter's if it has just so many sensors


class Counters:
    """Gathers which counter and file each sensor's rows came from."""

    def __init__(self) -> None:
        self._named: defaultdict[int, set[str]] = defaultdict(set)
        self._unnamed: defaultdict[Scan, set[int]] = defaultdict(set)
        self._min_speed_mps: dict[int, float] = {}

    def add(self, scan: Scan, counter: str, sensor: int) -> None:
        """Note that a file gives a sensor the rows of a counter, whose name may be empty."""
        if counter:
            self._named[sensor].add(counter)
        else:
            self._unnamed[scan].add(sensor)

    def limit(self, sensors: Iterable[int], min_speed_mps: float) -> None:
        """Note that a file has left out the vehicles under this speed."""
        for sensor in sensors:
            self._min_speed_mps[sensor] = max(min_speed_mps, self._min_speed_mps.get(sensor, 0))

    def described(self, network: Network) -> Network:
        """The network, with whatever its sensor table does not say."""
        counters: dict[int, str] = {}
        taken = {sensor.counter for sensor in network.sensors}.union(*self._named.values())
        for scan, sensors in self._unnamed.items():
            if len(sensors) == _DIRECTIONS and not sensors & counters.keys():
                name = table_stem(scan.path) or scan.path.stem
                taken.add(name := scan.label if name in taken else name)
                counters |= dict.fromkeys(sensors, name)
        shared = Counter(min(names) for names in self._named.values())
        for n, (name, *others) in self._named.items():
            # A sensor that only has its own name is told nothing new.
            if not others and (name != network.sensors[n].id or shared[name] > 1):
                counters[n] = name
        return (
            replace(
                network,
                sensors=[
                    replace(
                        sensor,
                        counter=sensor.counter or counters.get(n, ""),
                        min_speed_mps=(
                            self._min_speed_mps.get(n)
                            if sensor.min_speed_mps is None
                            else sensor.min_speed_mps
                        ),
                    )
                    for n, sensor in enumerate(network.sensors)
                ],
            )
            if counters or self._min_speed_mps
            else network
        )
