// How much time do vehicles lose on each turn at each intersection?
// Parameters: :params {site: 'demo', run: null, intersection: null, start_s: null, end_s: null, bin_s: null, min_confidence: null}
// Timed from the first sensor of from_road, so as to include the queue, to the first of to_road.
// Delay is the time beyond free_s, which is that turn's 5th percentile over the whole time range.
// The range from low_s to high_s is that of the median delay.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, site.time_zone AS zone, run.clock_shift_s AS shift_s, run.clock_drift AS drift
CALL (run, site, shift_s, drift) {
  UNWIND CASE WHEN $intersection IS NOT NULL THEN [$intersection]
    ELSE COLLECT { MATCH (each:Intersection {site: $site}) WHERE each.id IS NOT NULL RETURN each.id } END AS id
  MATCH (intersection:Intersection {site: $site, id: id}) USING INDEX SEEK intersection:Intersection(site, id)
  MATCH (intersection)<-[:ENTERS]-(entering)-[:ON]->(road)
  WITH *, COLLECT { MATCH (road)<-[:ON]-(s) RETURN s ORDER BY s.position_m }[0] AS source,
       [(entering)-[:FEEDS]->(s) | s] AS exits
  WITH *, shift_s[source.key - site.key] AS shift, 1 + drift[source.key - site.key] AS pace
  MATCH (first:Detection {sensor_key: source.key}) USING INDEX SEEK first:Detection(sensor_key, time_s)
  WHERE coalesce(($start_s - shift) / pace, $start_s, -Infinity) <= first.time_s
    AND first.time_s < coalesce(($end_s - shift) / pace, $end_s, Infinity)
  CALL (run, first) {
    MATCH (first)<-[:INCLUDES]-(pass WHERE pass.run = run.key)
    MATCH (pass)-[:INCLUDES]->(d)-[link:NEXT {run: run.key}]->(next)
    WITH link, next ORDER BY [(d)-[:SEEN_BY]->(s) | s.position_m][0]
    RETURN last(collect(next)) AS beyond, min(link.confidence) AS sure
  }
  WITH *, [s IN exits WHERE s.key = beyond.sensor_key][0] AS target
  WHERE target IS NOT NULL
  WITH *, [each IN [first, beyond] | each.time_s + coalesce(shift_s[each.sensor_key - site.key]
         + drift[each.sensor_key - site.key] * each.time_s, 0)] AS times
  RETURN road, target, times[0] AS time_s, times[1] - times[0] AS travel_s, sure, 0 AS draws
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.pair_from AS sources, block.pair_to AS targets,
       block.pair_legs AS legs, block.leg_cs AS left_cs, block.leg_travel_cs AS travel_cs, block.leg_draws AS bits
  UNWIND range(0, size(sources) - 1) AS pair
  MATCH (source:Sensor {key: site.key + sources[pair]}) USING INDEX SEEK source:Sensor(key)
  MATCH (target:Sensor {key: site.key + targets[pair]}) USING INDEX SEEK target:Sensor(key)
  WITH *, [(source)-[:ON]->(road) | road][0] AS road
  WHERE NOT EXISTS { (source)<-[:PRECEDES]-() } AND NOT EXISTS { (target)<-[:PRECEDES]-() }
    AND ($intersection IS NULL OR EXISTS { (target)<-[:EXITS]-({id: $intersection}) })
  UNWIND range(legs[pair], legs[pair + 1] - 1) AS n
  RETURN road, target, base_s + left_cs[n] / 100.0 AS time_s, travel_cs[n] / 100.0 AS travel_s,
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
WITH run, rules, road, target, bin, draws, count(*) AS n, avg(sure) AS sure, collect(travel_s) AS values,
     draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept
WITH run, rules, road, target, bin, max(CASE WHEN kept THEN sure END) AS sure,
     sum(n * toInteger(kept)) AS vehicles, sum(n * toInteger(draws = 0)) AS unfiltered,
     collect({draws: draws + toInteger(kept AND run.draws IS NULL), n: n, values: values}) AS groups
WITH run, rules, road, target, collect([bin, vehicles, unfiltered, sure, groups]) AS bins
CALL (run, bins) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  UNWIND bins AS bin
  UNWIND [group IN bin[4] WHERE group.draws / bit % 2 = 1] AS group
  UNWIND group.values AS value
  WITH bit, percentileCont(value, 0.05) AS quickest
  RETURN avg(quickest) AS free_s
}
UNWIND bins AS each
WITH run, rules, road, target, free_s,
     each[0] AS bin, each[1] AS vehicles, each[2] AS unfiltered, each[3] AS sure, each[4] AS groups
CALL (run, groups, free_s) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  CALL (groups, bit, free_s) {
    UNWIND [group IN groups WHERE group.draws / bit % 2 = 1] AS group
    UNWIND group.values AS travel_s
    WITH CASE WHEN travel_s > free_s THEN travel_s - free_s ELSE 0.0 END AS value
    RETURN count(*) AS n, avg(value) AS mean, percentileCont(value, 0.5) AS median,
           percentileCont(value, 0.85) AS p85, percentileCont(value, 0.95) AS p95
  }
  RETURN avg(n) AS estimate, stDev(n) AS deviation, min(n) AS fewest,
         avg(median) AS median_s, stDev(median) AS deviation_s, avg(mean) AS mean_s, avg(p85) AS p85_s, avg(p95) AS p95_s
}
WITH * WHERE vehicles > 0 OR estimate >= rules.least_estimate
WITH *, deviation * run.spread AS margin, deviation_s * run.spread AS margin_s
WITH *, toInteger(floor(estimate - margin - rules.slack_vehicles)) AS low,
     margin_s + rules.slack_time_share * (free_s + median_s) + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s
RETURN [(target)<-[:EXITS]-(intersection) | intersection.id][0] AS intersection, road.id AS from_road,
       [(target)-[:ON]->(onward) | onward.id][0] AS to_road, bin, vehicles, round(free_s, 2) AS free_s,
       round(mean_s, 2) AS mean_delay_s, round(median_s, 2) AS median_delay_s,
       round(p85_s, 2) AS p85_delay_s, round(p95_s, 2) AS p95_delay_s, round(sure, 3) AS confidence,
       coalesce(fewest = 0 OR margin_s > rules.wide_time_share * (free_s + median_s),
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s
ORDER BY intersection, from_road, to_road, bin
