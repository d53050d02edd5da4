// What share of the traffic on a set of roads crosses it without stopping?
// Parameters: :params {site: 'demo', run: null, area: ['R2', 'R5'], start_s: null, end_s: null, min_confidence: null, stop_s: null}
// A vehicle is local if its trip began or ended there, or if it stopped: it spent stop_s longer on
// one of the roads than a crawl at 4 m/s would take. A trip does not begin or end at the edge of
// what the sensors cover, nor where the start or end of the record cut it off (cut_off).
MATCH (run:Run {site: $site}) WHERE run.name = $run OR ($run IS NULL AND run.current)
MATCH (run)<-[:HAS]-(site)<-[:HAS]-(rules {name: 'gmlkm'})
WITH run, site, rules, 4.0 AS crawl_mps, coalesce($stop_s, 120) AS stop_s,
     COLLECT {
       MATCH (road:Road {site: $site}) WHERE road.id IN $area
       RETURN {road: road, fed: EXISTS { (road)<-[:ON]-()<-[:FEEDS]-() }, feeds: EXISTS { (road)<-[:ON]-()-[:FEEDS]->() }}
     } AS area
CALL (run, site, area, crawl_mps, stop_s) {
  CALL (run, site, area, crawl_mps, stop_s) {
    UNWIND area AS part
    WITH part, part.road AS road
    MATCH (road)<-[:ALONG]-(pass WHERE pass.run = run.key)<-[:MADE]-(vehicle)
    WITH vehicle, min(pass.enter_s) AS time_s, min(pass.confidence) AS sure,
         max(part.fed AND pass.number = 1) AS begins, max(part.feeds AND pass.next_road IS NULL) AS ends,
         max(pass.exit_s - pass.enter_s - (pass.to_m - pass.from_m) / crawl_mps > stop_s) AS stops
    RETURN time_s, begins, ends, stops, sure, 0 AS draws,
           CASE vehicle.cut_off WHEN 'start' THEN 1 WHEN 'end' THEN 2 WHEN 'both' THEN 3 ELSE 0 END AS cut
    UNION ALL
    MATCH (run)-[:HAS]->(block:Draws)
    WHERE block.start_s < coalesce($end_s, Infinity) AND block.end_s >= coalesce($start_s, -Infinity)
    WITH block.start_s AS base_s, block.trip_draws AS bits, block.trip_cut AS cuts, block.trip_route AS routes,
         block.route_pass AS passes, block.pass_stretch AS stretches, block.pass_cs AS enter_cs,
         block.pass_travel_cs AS travel_cs, block.stretch_cm AS length_cm,
         [n IN block.stretch_road | head([part IN area WHERE part.road.key = site.key + n])] AS parts
    UNWIND range(0, size(bits) - 1) AS trip
    WITH *, passes[routes[trip]..routes[trip + 1]] AS route
    WITH *, [pass IN route WHERE parts[stretches[pass]] IS NOT NULL] AS inside
    WHERE inside <> []
    RETURN base_s + enter_cs[inside[0]] / 100.0 AS time_s,
           coalesce(parts[stretches[head(route)]].fed, false) AS begins,
           coalesce(parts[stretches[last(route)]].feeds, false) AS ends,
           any(pass IN inside WHERE (travel_cs[pass] - length_cm[stretches[pass]] / crawl_mps) / 100 > stop_s) AS stops,
           null AS sure, bits[trip] AS draws, cuts[trip] AS cut
  }
  WITH * WHERE coalesce($start_s, -Infinity) <= time_s < coalesce($end_s, Infinity)
  WITH *, begins AND cut % 2 = 0 AS began, ends AND cut < 2 AS ended
  // Rows that are in the same draws go together. The stored rows stand in where a run has no draws.
  WITH draws, draws = 0 AND coalesce(sure >= $min_confidence, $min_confidence IS NULL) AS kept, avg(sure) AS sure,
       [count(*), sum(toInteger(NOT (began OR ended OR stops))), sum(toInteger(began)), sum(toInteger(ended)),
        sum(toInteger(stops)), sum(toInteger(begins <> began OR ends <> ended))] AS counts
  RETURN max(CASE WHEN kept THEN sure END) AS sure, sum(counts[0] * toInteger(draws = 0)) AS unfiltered,
         coalesce(max(CASE WHEN kept THEN counts END), [0, 0, 0, 0, 0, 0]) AS stored,
         collect({draws: draws + toInteger(kept AND run.draws IS NULL), counts: counts}) AS groups
}
WITH *, [bit IN [k IN range(0, coalesce(run.draws, 1) - 1) | toInteger(2 ^ k)] | [kind IN range(0, 5) |
  reduce(n = 0, group IN groups | n + group.draws / bit % 2 * group.counts[kind])]] AS drawn
CALL (run, rules, drawn) {
  UNWIND range(0, 5) AS kind
  UNWIND drawn AS counts
  WITH kind, avg(counts[kind]) AS estimate, stDev(counts[kind]) AS deviation ORDER BY kind
  WITH *, deviation * run.spread + rules.slack_vehicles AS reach
  RETURN collect({estimate: round(estimate, 1), high: toInteger(ceil(estimate + reach)),
                  low: CASE WHEN reach > estimate THEN 0 ELSE toInteger(floor(estimate - reach)) END}) AS found
}
// A part cannot be more than the range of all the vehicles allows.
WITH *, [part IN found | {estimate: part.estimate,
  low: CASE WHEN part.low > found[0].low THEN found[0].low ELSE part.low END,
  high: CASE WHEN part.high > found[0].high THEN found[0].high ELSE part.high END}] AS parts
CALL (drawn) {
  UNWIND drawn AS counts
  WITH toFloat(counts[1]) / nullIf(counts[0], 0) AS share
  RETURN avg(share) AS share, stDev(share) AS deviation
}
WITH *, stored[0] AS vehicles, deviation * run.spread + 1 / nullIf(found[0].estimate, 0) AS reach
RETURN vehicles, stored[1] AS through, round(share, 4) AS share,
       stored[2] AS began, stored[3] AS ended, stored[4] AS stopped, round(sure, 3) AS confidence,
       coalesce(reach > rules.wide_share,
                sure < rules.doubtful_below OR vehicles < rules.doubtful_below * unfiltered) AS doubtful,
       found[0].estimate AS estimate, found[0].low AS low, found[0].high AS high,
       CASE WHEN reach > share THEN 0.0 ELSE round(share - reach, 4, 'FLOOR') END AS low_share,
       CASE WHEN share + reach > 1 THEN 1.0 ELSE round(share + reach, 4, 'CEILING') END AS high_share,
       parts[1].estimate AS through_estimate, parts[1].low AS through_low, parts[1].high AS through_high,
       parts[2].estimate AS began_estimate, parts[2].low AS began_low, parts[2].high AS began_high,
       parts[3].estimate AS ended_estimate, parts[3].low AS ended_low, parts[3].high AS ended_high,
       parts[4].estimate AS stopped_estimate, parts[4].low AS stopped_low, parts[4].high AS stopped_high,
       CASE WHEN run.draws IS NOT NULL THEN parts[5].estimate END AS cut_off_estimate
