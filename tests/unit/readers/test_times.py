from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

ROME = "Europe/Rome"
MOMENT = datetime(2024, 3, 14, 13, 5, 9, tzinfo=ZoneInfo(ROME)).timestamp()


def table(heading, *cells):
    return f"sensor,speed_mps,{heading}\n" + "".join(f"007,5,{cell}\n" for cell in cells)


def times(site, text=None, **options):
    return [row[1] for row in site.rows(text, **options)]


@pytest.mark.parametrize(
    ("heading", "cell", "fraction"),
    [
        ("time", "2024-03-14T13:05:09.25", 0.25),
        ("time", "2024-03-14 12:05:09Z", 0),
        ("time", "2024-03-14T07:05:09.12-05:00", 0.12),
        ("time", "2024-03-14 13:05:09 CET", 0),
        ("Time (UTC)", "2024-03-14 12:05:09", 0),
        ("time", "1710417909.12", 0.12),
        ("time", "1710417909120", 0.12),
        ("time", "20240314130509", 0),
        ("time", "14-Mar-24 1:05:09 p.m.", 0),
        ("time", '"Thursday, March 14, 2024 1:05:09 PM"', 0),
        ("date", "14.3.2024 13.05.09", 0),
        ("Date,Time", "3/14/2024,1:05:09 PM", 0),
        ("Date,Time,ms", "14/03/24,13:05:09,20", 0.02),
        ("Date,Time", "45365,13:05:09", 0),
        ("date,time_s", "2024-03-14,47109.5", 0.5),
        ("year,month,day,hour,minute,seconds", "2024,3,14,13,5,9.5", 0.5),
    ],
)
def test_ways_to_write_one_moment(site, heading, cell, fraction):
    assert times(site, table(heading, cell), time_zone=ROME) == [MOMENT + fraction]
    assert site.read(time_zone=ROME).time_zone == ROME


def test_midnight_and_noon_on_a_twelve_hour_clock(site):
    cells = [f"1970-01-01,12:00:01 {half}" for half in ("AM", "PM")]
    assert times(site, table("date,time", *cells)) == [1, 43_201]
    assert "--time-zone" in site.notes.text


def test_time_formats(site):
    pattern = table("date,time", "14032024,130509")
    assert "--time-format" in site.refusal(pattern)
    assert times(site, time_format="%d%m%Y %H%M%S", time_zone=ROME) == [MOMENT]
    serials = table("time", *(f"{45365 + (47109 + n) / 86400:.10f}" for n in range(3)))
    assert "--time-format excel" in site.refusal(serials)
    assert times(site, time_format="excel", time_zone="UTC+1") == [MOMENT + n for n in range(3)]
    assert site.read(table("time", 1710417909), time_format="seconds").time_zone is None


def test_day_or_month_first_is_never_guessed(site):
    assert "--date-order" in site.refusal(table("time", "2/1/1970 0:00"))
    assert times(site, date_order="dmy") == [86_400]
    assert times(site, date_order="mdy") == [31 * 86_400]
    assert "row 2" in site.refusal(table("time", "13/1/1970 0:00"), date_order="mdy")
    assert "more than one order" in site.refusal(table("time", "13/1/1970 0:00", "1/13/1970 0:00"))


def test_another_file_of_the_export_shows_the_order(site):
    site.write({"detections 2.csv": table("time", "13/1/1970 0:00")})
    assert times(site, table("time", "2/1/1970 0:00")) == [86_400, 12 * 86_400]


def test_clock_times_alone(site):
    assert times(site, table("time", "01:00:00.5")) == [3600.5]
    assert "pass midnight" in site.refusal(table("time", "23:59:59", "00:00:01"))
    site.write({"detections.csv": None, "detections/1970-01-02.csv": table("time", "00:00:05")})
    assert times(site) == [86_405]


def test_dated_and_plain_files_do_not_mix(site):
    site.write({"detections 2.csv": table("time", "2024-03-14 10:00:00")})
    assert "has times with no dates" in site.refusal()


def night(start):
    moments = [start + timedelta(minutes=7 * n) for n in range(30)]
    local = [f"{moment.astimezone(ZoneInfo(ROME)):%F %T}" for moment in moments]
    return local, [moment.timestamp() for moment in moments]


@pytest.mark.parametrize("day", [(3, 30), (10, 26)])
@pytest.mark.parametrize("direction", [1, -1])
def test_summer_time_starts_and_ends(site, day, direction):
    local, true = night(datetime(2024, *day, 23, 30, tzinfo=UTC))
    assert times(site, table("time", *local[::direction]), time_zone=ROME) == true


def test_the_repeated_hour_in_a_file_sorted_by_sensor(site):
    local, true = night(datetime(2024, 10, 26, 23, 30, tzinfo=UTC))
    text = table("time", *local) + "".join(f"north,5,{cell}\n" for cell in local)
    assert times(site, text, time_zone=ROME) == sorted(true * 2)


def test_a_repeated_or_skipped_time_that_cannot_be_placed(site):
    assert "--repeated-hour" in site.refusal(table("time", "2024-10-27 02:30:00"), time_zone=ROME)
    first, second = (times(site, time_zone=ROME, repeated_hour=h)[0] for h in ("first", "second"))
    assert (first, second - first) == (datetime(2024, 10, 27, 0, 30, tzinfo=UTC).timestamp(), 3600)
    assert "summer time" in site.refusal(table("time", "2024-03-31 02:30:00"), time_zone=ROME)


@pytest.mark.parametrize(
    ("headings", "cells", "pattern"),
    [
        ("time,second", "140324 1305,9.5", "%d%m%y %H%M"),
        ("time,second", "14/03/24 13:05,9.5", "%d/%m/%y %H:%M"),
        ("time,second", "14/03/24 13:05,9.5", "%d/%m/%y %H:%M:%S%.f"),
        ("date,time,second,hundredths", "140324,1305,09,50", "%d%m%y %H%M"),
        ("time,hour,minute,second", "140324,13,5,9.5", "%d%m%y"),
        ("date,hour,minute,second,am_pm", "140324,1,5,9.5,PM", "%d%m%y"),
        ("time,second", "2024-03-14T13:05:00Z,9.5", None),
        ("time,second", "2024-03-14T13:05:09.5Z,9", None),
    ],
)
def test_a_column_of_seconds_counts_once(site, headings, cells, pattern):
    expected = datetime(2024, 3, 14, 13, 5, 9, 500_000, tzinfo=UTC).timestamp()
    assert times(site, table(headings, cells), time_format=pattern) == [expected]


@pytest.mark.parametrize(("cell", "named"), [("2024-03-14 13:05:09", False), ("13:05:09", True)])
def test_a_date_is_said_to_be_the_names_only_if_it_is(site, cell, named):
    site.write({"detections.csv": None, "detections_2024_03_15.csv": table("time", cell)})
    assert datetime.fromtimestamp(times(site)[0], UTC).day == 14 + named
    assert ("taken from its name" in site.notes.text) == named


def test_a_clock_that_ignores_summer_time_is_given_its_own_offset(site):
    steady = [f"2024-10-27 0{hour}:{minute}:00" for hour in "123" for minute in ("10", "30", "50")]
    assert "never changes, give --time-zone UTC+2." in site.refusal(
        table("time", *steady), time_zone=ROME
    )
    assert "UTC-5." in site.refusal(table("time", "2024-03-10 02:30"), time_zone="America/Toronto")
    warning = "--time-zone UTC+2, or all later times are an hour late"
    site.read(table("time", *night(datetime(2024, 10, 26, 23, 30, tzinfo=UTC))[0]), time_zone=ROME)
    assert warning not in site.notes.text
    site.read(table("time", steady[0], steady[-1]), time_zone=ROME)
    site.read(table("time", *steady), time_zone=ROME, repeated_hour="first")
    assert site.notes.text.count(warning) == 2


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("1970-01-01 00:00:09", "in 1 row, from row 2: 1970-01-01 00:00:09"),
        ("2023-06-14 13:00:00", "274 days before"),
        ("2024-03-19 13:00:00", "5 days after"),
        ("2024-03-15 09:00:00", ""),
    ],
)
def test_a_row_far_from_the_rest_is_named_in_whichever_file(site, cell, said):
    site.write({"detections2.csv": table("time", cell)})
    site.read(table("time", *(f"2024-03-14 13:0{n}:00" for n in range(9))), time_zone="UTC")
    assert said in site.notes.text
    assert ("detections2.csv: has a time far" in site.notes.text) == bool(said)
