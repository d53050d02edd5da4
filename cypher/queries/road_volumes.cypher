// How many vehicles used each road, and how fast?
// Parameters: :params {site: 'demo', run: null, road: null, start_s: null, end_s: null, bin_s: null, min_confidence: null}
// Roads with no sensor are included. The speed is the median of distance over time, waits and all.
// Where no vehicle was timed, it is the median of the speeds that were measured there, if any.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
// A ban through a road gives it a copy, with an id like 'b from a', whose traffic counts as its own.
WITH run, site, rules, site.time_zone AS zone, COLLECT {
  MATCH (site)-[:HAS]->(road:Road)
  OPTIONAL MATCH (own:Road {site: $site, id: split(road.id, ' from ')[0]})
  WHERE own.from_node = road.from_node AND own.to_node = road.to_node
  RETURN coalesce(own, road) ORDER BY road.key
} AS owners
CALL (run, site, owners) {
  MATCH (vehicle:Vehicle {run: run.key}) USING INDEX SEEK vehicle:Vehicle(run, start_s)
  WHERE vehicle.start_s < coalesce($end_s, Infinity) AND vehicle.end_s >= coalesce($start_s, -Infinity)
    AND ($road IS NULL OR any(id IN vehicle.route WHERE id STARTS WITH $road))
  CALL (vehicle) {
    MATCH (vehicle)-[:MADE]->(pass)-[:ALONG]->(driven)
    RETURN driven, pass
  }
  WITH *, owners[driven.key - site.key] AS road
  WHERE $road IS NULL OR road.id = $road
  RETURN road, pass.enter_s AS time_s, pass.confidence AS sure, 0 AS draws,
         CASE WHEN pass.exit_s > pass.enter_s
              THEN (pass.to_m - pass.from_m) / (pass.exit_s - pass.enter_s)
              ELSE [(pass)-[:INCLUDES]->(d) | d.speed_mps][0] END AS speed_mps
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.stretch_road AS roads, block.stretch_passes AS passes,
       block.pass_cs AS enter_cs, block.pass_travel_cs AS travel_cs, block.pass_draws AS bits,
       block.stretch_cm AS length_cm
  UNWIND range(0, size(roads) - 1) AS stretch
  WITH *, owners[roads[stretch]] AS road
  WHERE $road IS NULL OR road.id = $road
  UNWIND range(passes[stretch], passes[stretch + 1] - 1) AS n
  RETURN road, base_s + enter_cs[n] / 100.0 AS time_s, null AS sure, bits[n] AS draws,
         toFloat(length_cm[stretch]) / nullIf(travel_cs[n], 0) AS speed_mps
  UNION ALL
  // A row that is in no draw, so that a bin with no traffic gives 0. A stray detection that is more
  // than a day from every followed vehicle does not stretch the record.
  WITH CASE WHEN run.first_trip_s - site.start_s > 86400 THEN run.first_trip_s ELSE site.start_s END AS from_s,
       CASE WHEN site.end_s - run.last_trip_s > 86400 THEN run.last_trip_s ELSE site.end_s END AS to_s,
       CASE WHEN site.spells_revision = site.revision THEN site.spells_s ELSE [site.start_s, site.end_s] END AS spells_s
  // Nor do the breaks between the site's spells of recording have bins.
  UNWIND range(0, size(spells_s) - 1, 2) AS spell
  WITH CASE WHEN spells_s[spell] > from_s THEN spells_s[spell] ELSE from_s END AS from_s,
       CASE WHEN spells_s[spell + 1] < to_s THEN spells_s[spell + 1] ELSE to_s END AS to_s
  UNWIND owners AS road
  WITH * WHERE $road IS NULL OR road.id = $road
  WITH *, CASE WHEN $start_s > from_s THEN $start_s ELSE from_s END AS first_s,
       CASE WHEN $end_s <= to_s THEN $end_s - 0.001 ELSE to_s END AS last_s,
       CASE WHEN $bin_s > 3600 THEN 3600 ELSE $bin_s END AS step_s
  WHERE first_s <= last_s
  UNWIND [n IN range(0, coalesce(toInteger((last_s - first_s) / step_s), 0)) | first_s + coalesce(n * step_s, 0)] + last_s AS time_s
  RETURN road, time_s, null AS sure, toInteger(2 ^ 62) AS draws, null AS speed_mps
}
WITH * WHERE coalesce($start_s, -Infinity) <= time_s < coalesce($end_s, Infinity)
WITH *, CASE WHEN zone IS NOT NULL AND $bin_s IS NOT NULL
  THEN datetime({epochSeconds: toInteger(time_s), timezone: zone}) END AS at
WITH *, floor((time_s + coalesce(at.offsetSeconds, 0)) / $bin_s) * $bin_s AS clock_s
WITH *, CASE WHEN at IS NULL THEN clock_s
  WHEN $bin_s <= 3600 THEN datetime({epochSeconds: toInteger(clock_s) - at.offsetSeconds, timezone: zone})
  ELSE datetime({datetime: localdatetime('1970') + duration({seconds: clock_s}), timezone: zone}) END AS bin
// Rows that are in the same draws go together. The stored rows stand in where a run has no draws.
WITH run, rules, road, bin, draws, count(*) AS n, avg(sure) AS sure, collect(speed_mps) AS values,
     draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept
WITH run, rules, road, bin, max(CASE WHEN kept THEN sure END) AS sure,
     sum(n * toInteger(kept)) AS vehicles, sum(n * toInteger(draws = 0)) AS unfiltered,
     collect({draws: draws + toInteger(kept AND run.draws IS NULL), n: n, values: values}) AS groups
CALL (run, groups) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  WITH [group IN groups WHERE group.draws / bit % 2 = 1] AS drawn
  CALL (drawn) {
    UNWIND drawn AS group
    UNWIND group.values AS value
    RETURN percentileCont(value, 0.5) AS median
  }
  WITH median, reduce(n = 0, group IN drawn | n + group.n) AS n
  RETURN avg(n) AS estimate, stDev(n) AS deviation, min(n) AS fewest, avg(median) AS median_mps
}
CALL (groups, median_mps) {
  UNWIND [group IN groups WHERE median_mps IS NULL] AS group
  UNWIND group.values AS value
  RETURN percentileCont(value, 0.5) AS measured_mps
}
WITH *, deviation * run.spread AS margin
WITH *, toInteger(floor(estimate - margin - rules.slack_vehicles)) AS low
RETURN road.id AS road, bin, vehicles, round(coalesce(median_mps, measured_mps), 2) AS speed_mps,
       round(sure, 3) AS confidence,
       coalesce(margin > rules.wide_count_share * estimate AND margin > rules.wide_vehicles
                  OR fewest = 0 AND estimate + unfiltered > 0,
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high
ORDER BY road, bin
