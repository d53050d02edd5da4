// How long does each road take?
// Parameters: :params {site: 'demo', run: null, road: null, start_s: null, end_s: null, bin_s: null, min_confidence: null}
// Timed from its first sensor to its last. A road with fewer than two is interpolated: it gets its
// share, by distance, of the time between the detections on either side.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, site.time_zone AS zone, run.clock_shift_s AS shift_s, run.clock_drift AS drift
CALL (run, site, shift_s, drift) {
  UNWIND CASE WHEN $road IS NOT NULL THEN [$road]
    ELSE COLLECT { MATCH (each:Road {site: $site}) WHERE each.id IS NOT NULL RETURN each.id } END AS id
  MATCH (road:Road {site: $site, id: id}) USING INDEX SEEK road:Road(site, id)
  WITH road, COLLECT { MATCH (road)<-[:ON]-(s) RETURN s ORDER BY s.position_m } AS sensors
  CALL (run, site, shift_s, drift, road, sensors) {
    WITH sensors[0] AS source, sensors[-1] AS target WHERE size(sensors) > 1
    WITH *, shift_s[source.key - site.key] AS shift, 1 + drift[source.key - site.key] AS pace
    MATCH (first:Detection {sensor_key: source.key}) USING INDEX SEEK first:Detection(sensor_key, time_s)
    WHERE coalesce(($start_s - shift) / pace, $start_s, -Infinity) <= first.time_s
      AND first.time_s < coalesce(($end_s - shift) / pace, $end_s, Infinity)
    CALL (run, first, target) {
      MATCH (first)<-[:INCLUDES]-(pass WHERE pass.run = run.key)-[:INCLUDES]->(d)<-[link:NEXT {run: run.key}]-()
      RETURN head(collect(CASE d.sensor_key WHEN target.key THEN d END)) AS last, min(link.confidence) AS sure
    }
    WITH * WHERE last IS NOT NULL
    WITH sure, [each IN [first, last] | each.time_s + coalesce(shift_s[each.sensor_key - site.key]
           + drift[each.sensor_key - site.key] * each.time_s, 0)] AS times
    RETURN times[0] AS time_s, times[1] - times[0] AS travel_s, sure
    UNION ALL
    WITH * WHERE size(sensors) < 2
    MATCH (road)<-[:ALONG]-(pass WHERE pass.run = run.key AND pass.number > 1 AND pass.next_road IS NOT NULL)
    RETURN pass.enter_s AS time_s, pass.exit_s - pass.enter_s AS travel_s, pass.confidence AS sure
  }
  RETURN road, time_s, travel_s, sure, 0 AS draws
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.pair_from AS sources, block.pair_to AS targets,
       block.pair_legs AS legs, block.leg_cs AS left_cs, block.leg_travel_cs AS travel_cs, block.leg_draws AS bits
  UNWIND range(0, size(sources) - 1) AS pair
  MATCH (source:Sensor {key: site.key + sources[pair]}) USING INDEX SEEK source:Sensor(key)
  MATCH (target:Sensor {key: site.key + targets[pair]}) USING INDEX SEEK target:Sensor(key)
  WITH *, [(source)-[:ON]->(road) | road][0] AS road
  WHERE ($road IS NULL OR road.id = $road) AND source <> target AND EXISTS { (target)-[:ON]->(road) }
    AND NOT EXISTS { (source)<-[:PRECEDES]-() } AND NOT EXISTS { (target)-[:PRECEDES]->() }
  UNWIND range(legs[pair], legs[pair + 1] - 1) AS n
  RETURN road, base_s + left_cs[n] / 100.0 AS time_s, travel_cs[n] / 100.0 AS travel_s,
         null AS sure, bits[n] AS draws
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.stretch_road AS roads, block.stretch_passes AS passes,
       block.pass_cs AS enter_cs, block.pass_travel_cs AS travel_cs, block.pass_draws AS bits,
       block.stretch_whole AS whole
  UNWIND [n IN range(0, size(roads) - 1) WHERE whole[n]] AS stretch
  MATCH (road:Road {key: site.key + roads[stretch]}) USING INDEX SEEK road:Road(key)
  WHERE ($road IS NULL OR road.id = $road) AND COUNT { (road)<-[:ON]-() } < 2
  UNWIND range(passes[stretch], passes[stretch + 1] - 1) AS n
  RETURN road, base_s + enter_cs[n] / 100.0 AS time_s, travel_cs[n] / 100.0 AS travel_s,
         null AS sure, bits[n] AS draws
}
WITH * WHERE coalesce($start_s, -Infinity) <= time_s < coalesce($end_s, Infinity)
WITH *, CASE WHEN zone IS NOT NULL AND $bin_s IS NOT NULL
  THEN datetime({epochSeconds: toInteger(time_s), timezone: zone}) END AS at
WITH *, floor((time_s + coalesce(at.offsetSeconds, 0)) / $bin_s) * $bin_s AS clock_s
WITH *, CASE WHEN at IS NULL THEN clock_s
  WHEN $bin_s <= 3600 THEN datetime({epochSeconds: toInteger(clock_s) - at.offsetSeconds, timezone: zone})
  ELSE datetime({datetime: localdatetime('1970') + duration({seconds: clock_s}), timezone: zone}) END AS bin
// Rows that are in the same draws go together. The stored rows stand in where a run has no draws.
WITH run, rules, road, bin, draws, count(*) AS n, avg(sure) AS sure, collect(travel_s) AS values,
     draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept
WITH run, rules, road, bin, max(CASE WHEN kept THEN sure END) AS sure,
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
     margin_s + rules.slack_time_share * median_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s,
     COLLECT { MATCH (road)<-[:ON]-(s) RETURN s.position_m ORDER BY s.position_m } AS places_m
RETURN road.id AS road, bin,
       round(CASE WHEN size(places_m) < 2 THEN road.length_m ELSE places_m[-1] - places_m[0] END, 2) AS distance_m,
       size(places_m) < 2 AS interpolated, vehicles,
       round(median_s, 2) AS median_s, round(p85_s, 2) AS p85_s, round(p95_s, 2) AS p95_s,
       round(sure, 3) AS confidence,
       coalesce(fewest = 0 OR margin_s > rules.wide_time_share * median_s,
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s
ORDER BY road, bin
