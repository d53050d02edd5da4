// How long does a corridor take, and each section of it, by time of day?
// Parameters: :params {site: 'demo', run: null, route: ['R2', 'R5'], start_s: null, end_s: null, bin_s: null}
// A section leads from one of the route's sensors to the next, and is timed on all who drove it.
// Section 0 is the whole, timed on those who drove all of it. The days of the span are pooled:
// clock_s is the start of a bin, in seconds after midnight. The list draws_s has each draw's median.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, site.time_zone AS zone, COLLECT {
  UNWIND range(0, size($route) - 1) AS n
  MATCH (road:Road {site: $site, id: $route[n]}) USING INDEX SEEK road:Road(site, id)
  MATCH (road)<-[:ON]-(sensor)
  RETURN sensor ORDER BY n, sensor.position_m
} AS sensors
WITH *, [sensor IN sensors | sensor.key - site.key] AS line, size(sensors) - 1 AS sections
// Grouped apart, since Neo4j holds a copy of every grouping key for each group.
CALL (run, site, zone, line, sections) {
  CALL (run, site, line) {
    MATCH (vehicle:Vehicle {run: run.key}) USING INDEX SEEK vehicle:Vehicle(run, start_s)
    WHERE run.draws IS NULL AND any(id IN $route WHERE id IN vehicle.route)
      AND vehicle.start_s < coalesce($end_s, Infinity) AND vehicle.end_s >= coalesce($start_s, -Infinity)
    MATCH (vehicle)-[:MADE]->()-[:INCLUDES]->(d)
    WITH vehicle, d ORDER BY d.time_s
    WITH vehicle, collect(d.sensor_key - site.key) AS seen, collect(d.time_s) AS times_s
    RETURN seen, times_s, 1 AS bits
    UNION ALL
    MATCH (run)-[:HAS]->(block:Draws)
    WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
    WITH line, block.start_s AS base_s, block.trip_draws AS bits, block.trip_sightings AS sightings,
         block.sighting_sensor AS numbers, block.sighting_cs AS time_cs
    UNWIND range(0, size(bits) - 1) AS trip
    WITH *, numbers[sightings[trip]..sightings[trip + 1]] AS seen
    WHERE size(seen) > 1 AND any(n IN seen WHERE n IN line)
    RETURN seen, [cs IN time_cs[sightings[trip]..sightings[trip + 1]] | base_s + cs / 100.0] AS times_s, bits[trip] AS bits
  }
  UNWIND [n IN range(0, size(seen) - 2) WHERE seen[n] IN line] AS n
  UNWIND [k IN range(1, sections) WHERE seen[n] = line[k - 1] AND seen[n + 1] = line[k]]
         + [k IN [0] WHERE sections > 0 AND seen[n..n + sections + 1] = line] AS section
  WITH section, bits, times_s[n] AS time_s,
       times_s[n + CASE section WHEN 0 THEN sections ELSE 1 END] - times_s[n] AS travel_s
  WHERE coalesce($start_s, -Infinity) <= time_s < coalesce($end_s, Infinity) AND time_s >= site.start_s
  WITH *, datetime({epochSeconds: toInteger(floor(time_s)), timezone: coalesce(zone, 'UTC')}) AS at
  WITH section, floor((at.hour * 3600 + at.minute * 60 + at.second) / $bin_s) * $bin_s AS clock_s,
       bits, collect(travel_s) AS values
  RETURN section, clock_s, collect({bits: bits, values: values}) AS groups
}
CALL (run, groups) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  CALL (groups, bit) {
    UNWIND [group IN groups WHERE group.bits / bit % 2 = 1] AS group
    UNWIND group.values AS value
    RETURN count(*) AS n, percentileCont(value, 0.5) AS median, percentileCont(value, 0.85) AS p85
  }
  RETURN avg(n) AS estimate, stDev(n) AS deviation, avg(median) AS median_s, stDev(median) AS deviation_s,
         avg(p85) AS p85_s, stDev(p85) AS p85_deviation_s, collect(round(median, 2)) AS draws_s
}
WITH * WHERE estimate >= rules.least_estimate
WITH *, deviation * run.spread + rules.slack_vehicles AS reach,
     deviation_s * run.spread + rules.slack_time_share * median_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s,
     p85_deviation_s * run.spread + rules.slack_time_share * p85_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS p85_reach_s
RETURN section, sensors[CASE section WHEN 0 THEN 0 ELSE section - 1 END].id AS from_sensor,
       sensors[CASE section WHEN 0 THEN -1 ELSE section END].id AS to_sensor, clock_s,
       round(estimate, 1) AS estimate, CASE WHEN reach > estimate THEN 0 ELSE toInteger(floor(estimate - reach)) END AS low,
       toInteger(ceil(estimate + reach)) AS high, round(median_s, 2) AS median_s,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s, round(p85_s, 2) AS p85_s,
       CASE WHEN p85_reach_s > p85_s THEN 0.0 ELSE round(p85_s - p85_reach_s, 2, 'FLOOR') END AS p85_low_s,
       round(p85_s + p85_reach_s, 2, 'CEILING') AS p85_high_s, draws_s
ORDER BY section, clock_s
