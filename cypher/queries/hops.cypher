// How many vehicles went from each sensor to the next, how long did they take, and how sure is that?
// Parameters: :params {site: 'demo', run: null, sensor: null, start_s: null, end_s: null}
// Followed is the share of the detections at from_sensor that have a link onward, to any sensor.
// A row with no distance is for 20 or more links that skip a sensor. It has no ranges, since the
// estimates count those vehicles on the hops between.
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, run.clock_shift_s AS shift_s, run.clock_drift AS drift
CALL (run, site, shift_s, drift) {
  UNWIND CASE WHEN $sensor IS NOT NULL THEN [$sensor]
    ELSE COLLECT { MATCH (each:Sensor {site: $site}) WHERE each.id IS NOT NULL RETURN each.id } END AS id
  MATCH (sensor:Sensor {site: $site, id: id}) USING INDEX SEEK sensor:Sensor(site, id)
  CALL (run, site, shift_s, drift, sensor) {
    MATCH (sensor)-[:PRECEDES|FEEDS]->(target)
    RETURN target.key AS target_key, null AS travel_s, null AS sure
    UNION ALL
    WITH *, shift_s[sensor.key - site.key] AS shift, 1 + drift[sensor.key - site.key] AS pace
    MATCH (d:Detection {sensor_key: sensor.key}) USING INDEX SEEK d:Detection(sensor_key, time_s)
    WHERE coalesce(($start_s - shift) / pace, $start_s, -Infinity) <= d.time_s
      AND d.time_s < coalesce(($end_s - shift) / pace, $end_s, Infinity)
    OPTIONAL MATCH (d)-[link:NEXT {run: run.key}]->(next)
    WITH *, [each IN [d, next] | each.time_s + coalesce(shift_s[each.sensor_key - site.key]
           + drift[each.sensor_key - site.key] * each.time_s, 0)] AS times
    RETURN next.sensor_key AS target_key, coalesce(times[1] - times[0], 0) AS travel_s, link.confidence AS sure
  }
  RETURN sensor AS source, target_key, travel_s, sure, 0 AS draws
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.pair_from AS sources, block.pair_to AS targets,
       block.pair_legs AS legs, block.leg_cs AS left_cs, block.leg_travel_cs AS travel_cs, block.leg_draws AS bits
  UNWIND range(0, size(sources) - 1) AS pair
  MATCH (source:Sensor {key: site.key + sources[pair]}) USING INDEX SEEK source:Sensor(key)
  MATCH (target:Sensor {key: site.key + targets[pair]}) USING INDEX SEEK target:Sensor(key)
  WHERE ($sensor IS NULL OR source.id = $sensor) AND EXISTS { (source)-[:PRECEDES|FEEDS]->(target) }
  UNWIND range(legs[pair], legs[pair + 1] - 1) AS n
  WITH * WHERE coalesce($start_s, -Infinity) <= base_s + left_cs[n] / 100.0 < coalesce($end_s, Infinity)
  RETURN source, target.key AS target_key, travel_cs[n] / 100.0 AS travel_s, null AS sure, bits[n] AS draws
}
WITH run, rules, source, target_key, draws, avg(sure) AS sure, collect(travel_s) AS values
WITH run, rules, source, target_key, max(sure) AS sure, sum(size(values) * toInteger(draws = 0)) AS links,
     collect({draws: draws, values: values}) AS groups
// The detections that lead nowhere are a group with no target.
WITH run, rules, source, sum(links) AS seen, sum(links * toInteger(target_key IS NOT NULL)) AS followed,
     collect([target_key, links, sure, groups]) AS onward
UNWIND onward AS each
MATCH (target:Sensor {key: each[0]}) USING INDEX SEEK target:Sensor(key)
WITH *, each[1] AS links, each[2] AS sure,
     [(source)-[hop:PRECEDES|FEEDS]->(target) | hop.distance_m][0] AS distance_m
WHERE distance_m IS NOT NULL OR links >= 20
WITH *, CASE WHEN distance_m IS NOT NULL THEN run.draws END AS made
WITH *, CASE WHEN made IS NULL THEN [group IN each[3] | group {.values, draws: 1}] ELSE each[3] END AS groups
CALL (groups, made) {
  UNWIND [k IN range(0, coalesce(made, 1) - 1) | toInteger(2 ^ k)] AS bit
  CALL (groups, bit) {
    UNWIND [group IN groups WHERE group.draws / bit % 2 = 1] AS group
    UNWIND group.values AS value
    RETURN count(*) AS n, percentileCont(value, 0.5) AS median,
           percentileCont(value, 0.15) AS p15, percentileCont(value, 0.85) AS p85
  }
  RETURN avg(n) AS estimate, stDev(n) AS deviation, min(n) AS fewest,
         avg(median) AS median_s, stDev(median) AS deviation_s, avg(p15) AS p15_s, avg(p85) AS p85_s
}
WITH *, deviation * run.spread * sign(made) AS margin, deviation_s * run.spread * sign(made) AS margin_s
WITH *, toInteger(floor(estimate - margin - rules.slack_vehicles)) AS low,
     margin_s + rules.slack_time_share * median_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s
RETURN source.id AS from_sensor, target.id AS to_sensor, round(distance_m, 2) AS distance_m, links,
       round(toFloat(followed) / nullIf(seen, 0), 4) AS followed, round(sure, 3) AS confidence,
       coalesce(margin > rules.wide_count_share * estimate AND margin > rules.wide_vehicles
                  OR fewest = 0 AND estimate + links > 0 OR coalesce(margin_s > rules.wide_time_share * median_s, false),
                sure < rules.doubtful_below) AS doubtful,
       round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high, round(median_s, 2) AS median_s,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s, round(p15_s, 2) AS p15_s, round(p85_s, 2) AS p85_s
ORDER BY confidence, from_sensor, to_sensor
