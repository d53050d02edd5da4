// Which routes are used most?
// Parameters: :params {site: 'demo', run: null, start_s: null, end_s: null, min_confidence: null, limit: null}
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
CALL (run, site) {
  MATCH (vehicle:Vehicle {run: run.key}) USING INDEX SEEK vehicle:Vehicle(run, start_s)
  WHERE coalesce($start_s, -Infinity) <= vehicle.start_s < coalesce($end_s, Infinity)
  RETURN vehicle.route AS route, vehicle.end_s - vehicle.start_s AS travel_s,
         vehicle.confidence AS sure, 0 AS draws
  UNION ALL
  WITH COLLECT { MATCH (site)-[:HAS]->(road:Road) RETURN road.id ORDER BY road.key } AS ids
  MATCH (run)-[:HAS]->(block:Draws)
  WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
  WITH *, block.start_s AS base_s, block.trip_draws AS bits, block.trip_sightings AS sightings,
       block.sighting_cs AS time_cs, block.trip_route AS routes, block.route_pass AS passes,
       block.pass_stretch AS stretches, [n IN block.stretch_road | ids[n]] AS roads
  UNWIND range(0, size(bits) - 1) AS trip
  WITH *, time_cs[sightings[trip]] AS first_cs, time_cs[sightings[trip + 1] - 1] AS last_cs
  WHERE coalesce($start_s, -Infinity) <= base_s + first_cs / 100.0 < coalesce($end_s, Infinity)
  RETURN [pass IN passes[routes[trip]..routes[trip + 1]] | roads[stretches[pass]]] AS route,
         (last_cs - first_cs) / 100.0 AS travel_s, null AS sure, bits[trip] AS draws
}
// Rows that are in the same draws go together. The stored rows stand in where a run has no draws.
WITH run, rules, route, draws, count(*) AS n, avg(sure) AS sure, collect(travel_s) AS values,
     draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept
WITH run, rules, route, max(CASE WHEN kept THEN sure END) AS sure,
     sum(n * toInteger(kept)) AS vehicles, sum(n * toInteger(draws = 0)) AS unfiltered,
     collect({draws: draws + toInteger(kept AND run.draws IS NULL), n: n, values: values}) AS groups
CALL (run, groups) {
  UNWIND [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] AS bit
  CALL (groups, bit) {
    UNWIND [group IN groups WHERE group.draws / bit % 2 = 1] AS group
    UNWIND group.values AS value
    RETURN count(*) AS n, percentileCont(value, 0.5) AS median
  }
  RETURN avg(n) AS estimate, stDev(n) AS deviation, min(n) AS fewest,
         avg(median) AS median_s, stDev(median) AS deviation_s
}
WITH * WHERE vehicles > 0 OR estimate >= rules.least_estimate
WITH *, deviation * run.spread AS margin, deviation_s * run.spread AS margin_s
WITH *, toInteger(floor(estimate - margin - rules.slack_vehicles)) AS low,
     margin_s + rules.slack_time_share * median_s + run.tick_s + coalesce(run.clock_margin_s, 0) AS reach_s
RETURN vehicles, round(median_s, 2) AS median_s, round(sure, 3) AS confidence,
       coalesce(margin > rules.wide_count_share * estimate AND margin > rules.wide_vehicles OR fewest = 0,
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       route, round(estimate, 1) AS estimate, CASE WHEN low < 0 THEN 0 ELSE low END AS low,
       toInteger(ceil(estimate + margin + rules.slack_vehicles)) AS high,
       CASE WHEN reach_s > median_s THEN 0.0 ELSE round(median_s - reach_s, 2, 'FLOOR') END AS low_s,
       round(median_s + reach_s, 2, 'CEILING') AS high_s
ORDER BY estimate DESC, route
LIMIT toInteger(coalesce($limit, 50))
