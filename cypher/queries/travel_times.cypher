// How long does it take from one sensor to another?
// Parameters: :params {site: 'demo', run: null, from_sensor: 'R1-1', to_sensor: 'R3-10', start_s: null, end_s: null, bin_s: null, min_confidence: null}
// By any route. A vehicle falls in the bin in which it passed the first sensor.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, site.time_zone AS zone, run.clock_shift_s AS shift_s, run.clock_drift AS drift
MATCH (source:Sensor {site: $site, id: $from_sensor}) USING INDEX SEEK source:Sensor(site, id)
MATCH (target:Sensor {site: $site, id: $to_sensor}) USING INDEX SEEK target:Sensor(site, id)
CALL (run, site, shift_s, drift, source, target) {
  WITH *, shift_s[source.key - site.key] AS shift, 1 + drift[source.key - site.key] AS pace
  MATCH (first:Detection {sensor_key: source.key}) USING INDEX SEEK first:Detection(sensor_key, time_s)
  WHERE coalesce(($start_s - shift) / pace, $start_s, -Infinity) <= first.time_s
    AND first.time_s < coalesce(($end_s - shift) / pace, $end_s, Infinity)
  CALL (run, first, source, target) {
    MATCH trip = (first) (()-[:NEXT {run: run.key}]->(d WHERE NOT d.sensor_key IN [source.key, target.key]))*
                 ()-[:NEXT {run: run.key}]->(last WHERE last.sensor_key = target.key)
    UNWIND relationships(trip) AS link
    RETURN last, min(link.confidence) AS sure
  }
  WITH *, [each IN [first, last] | each.time_s + coalesce(shift_s[each.sensor_key - site.key]
         + drift[each.sensor_key - site.key] * each.time_s, 0)] AS times
  RETURN times[0] AS time_s, times[1] - times[0] AS travel_s, sure, 0 AS draws
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH block.start_s AS base_s, block.trip_draws AS bits, block.trip_sightings AS sightings,
       block.sighting_sensor AS sensors, block.sighting_cs AS time_cs,
       [source.key - site.key, target.key - site.key] AS ends
  UNWIND range(0, size(bits) - 1) AS trip
  WITH *, [n IN range(sightings[trip], sightings[trip + 1] - 1) WHERE sensors[n] IN ends] AS calls
  UNWIND range(1, size(calls) - 1) AS n
  WITH *, calls[n - 1] AS left, calls[n] AS came
  WHERE [sensors[left], sensors[came]] = ends
  RETURN base_s + time_cs[left] / 100.0 AS time_s, (time_cs[came] - time_cs[left]) / 100.0 AS travel_s,
         null AS sure, bits[trip] AS draws
}
WITH * WHERE coalesce($start_s, -Infinity) <= time_s < coalesce($end_s, Infinity)
WITH *, CASE WHEN zone IS NOT NULL AND $bin_s IS NOT NULL
  THEN datetime({epochSeconds: toInteger(time_s), timezone: zone}) END AS at
WITH *, floor((time_s + coalesce(at.offsetSeconds, 0)) / $bin_s) * $bin_s AS clock_s
WITH *, CASE WHEN at IS NULL THEN clock_s
  WHEN $bin_s <= 3600 THEN datetime({epochSeconds: toInteger(clock_s) - at.offsetSeconds, timezone: zone})
  ELSE datetime({datetime: localdatetime('1970') + duration({seconds: clock_s}), timezone: zone}) END AS bin
// Rows that are in the same draws go together. The stored rows stand in where a run has no draws.
WITH run, rules, bin, draws, count(*) AS n, avg(sure) AS sure, collect(travel_s) AS values,
     draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept
WITH run, rules, bin, max(CASE WHEN kept THEN sure END) AS sure,
     sum(n * toInteger(kept)) AS vehicles, sum(n * toInteger(draws = 0)) AS unfiltered,
     collect({draws: draws + toInteger(kept AND run.draws IS NULL), n: n, values: values}) AS groups
CALL (run, groups) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  CALL (groups, bit) {
    UNWIND [group IN groups WHERE group.draws / bit % 2 = 1] AS group
    UNWIND group.values AS value
    RETURN count(*) AS n, percentileCont(value, 0.5) AS median,
           percentileCont(value, 0.85) AS p85, percentileCont(value, 0.95) AS p95
  }
  RETURN avg(n) AS estimate, stDev(n) AS deviation, min(n) AS fewest,
         avg(median) AS median_s, stDev(median) AS deviation_s, avg(p85) AS p85_s, avg(p95) AS p95_s
}
WITH * WHERE vehicles > 0 OR estimate >= rules.least_estimate
WITH *, deviation * run.spread AS margin, deviation_s * run.spread AS margin_s
WITH *, toInteger(floor(estimate - margin - rules.slack_vehicles)) AS low,
     margin_s + rules.slack_time_share * median_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s
RETURN bin, vehicles, round(median_s, 2) AS median_s, round(p85_s, 2) AS p85_s, round(p95_s, 2) AS p95_s,
       round(sure, 3) AS confidence,
       coalesce(fewest = 0 OR margin_s > rules.wide_time_share * median_s,
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s
ORDER BY bin
