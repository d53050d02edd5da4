"""The columns of a table of detections, and of the logs and outputs that stand in for one."""

from gmlkm.readers.tables import Column

SENSOR_SYNONYMS = (
    *("sensor id", "sensor name", "detector", "detector id", "det id", "loop", "loop id"),
    *("station", "station id", "counter", "counter id", "site code", "site id", "site"),
    *("device", "device id"),
)
DEVICE_SYNONYMS = (
    *("device", "device id", "signal id", "signal", "controller", "controller id"),
    *("location identifier", "location id", "intersection id"),
)
PARAMETER_SYNONYMS = ("event param", "event parameter", "param")

#: A row for each vehicle.
VEHICLES = (
    Column("id", synonyms=("detection", "detection id", "record id", "event id"), required=False),
    Column("sensor", synonyms=SENSOR_SYNONYMS, required=False),
    Column("time", "time", ("date heure",)),
    Column(
        "speed",
        "speed",
        (
            "velocity",
            "vehicle speed",
            "spot speed",
            "spd",
            "v",
            "geschwindigkeit",
            "vitesse",
            "vit",
        ),
        units={"mph": "mph", "kph": "km/h", "km/h": "km/h", "m/s": "m/s"},
        required=False,
    ),
    Column("channel", synonyms=("direction", "dir", "chan"), required=False),
    Column(
        "lane",
        synonyms=("lane id", "lane no", "lane number", "lane index"),
        required=False,
    ),
    Column("length", "length", ("vehicle length", "veh length", "len"), required=False),
    Column("wheelbase", "length", ("wb", "span", "empattement", "radstand"), required=False),
    Column(
        "axles",
        "number",
        ("ax", "axle count", "num axles", "number of axles", "no of axles", "achsen", "essieux"),
        required=False,
    ),
    Column(
        "on_time",
        "duration",
        ("on", "occupancy", "occupancy time", "occupied", "duration"),
        required=False,
        unit="s",
    ),
    Column(
        "class",
        synonyms=("vehicle class", "veh class", "fhwa class", "classification", "cl"),
        required=False,
    ),
)

#: A signal controller's events, in the Indiana enumerations.
CONTROLLER = (
    Column("sensor", synonyms=DEVICE_SYNONYMS, required=False),
    Column("time", "time"),
    Column("event", "number", ("event id", "event code", "event type", "event type id")),
    Column("parameter", synonyms=PARAMETER_SYNONYMS, may_be_empty=True),
)

#: The raw data of Vissim's data collection points: a row as a vehicle enters, and as it leaves.
VISSIM = (
    Column("sensor", synonyms=("measurem.", "measurement", "data c.p.", "messung")),
    Column("time", "time", ("t(entry)", "t(enter)", "t(einf)")),
    Column("exit", "number", ("t(exit)", "t(leave)", "t(ausf)")),
    Column("vehicle", synonyms=("vehno", "fzgnr"), required=False),
    Column("speed", "speed", ("v",), required=False),
    Column("length", "length", ("veh length", "fzg länge"), required=False),
    Column("class", synonyms=("vehicle type", "type", "fahrzeugtyp"), required=False),
)

#: The output of SUMO's instantInductionLoop. Its headings may start with the name of the tag.
SUMO = (
    Column("sensor", synonyms=("instantOut_id", "id")),
    Column("time", "time", ("instantOut_time",)),
    Column("state", synonyms=("instantOut_state",)),
    Column("vehID", synonyms=("instantOut_vehID",)),
    Column("speed", "speed", units={"speed": "m/s", "instantOut_speed": "m/s"}),
    Column("length", "length", units={"length": "m", "instantOut_length": "m"}),
    Column("class", synonyms=("instantOut_type", "type"), required=False),
)
