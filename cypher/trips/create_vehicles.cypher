// Creates or continues vehicles with their passes, and any of their links, from columns.
// Parameters: $run_key, $vehicles (maps), $keys (of their detections), $road_keys; $linked (places
//   in $keys to link to from the place before) with $link_confidence; and for each pass $road (a
//   place in $road_keys), $from_m, $to_m, $enter_s, $exit_s, $confidence, $exit_confidence, and
//   its detections $keys[$starts[p]..$starts[p + 1]]
// Seeking is much of the cost, so each node is sought once. One that is missing keeps its place.
WITH COLLECT {
  UNWIND $keys AS key
  OPTIONAL MATCH (d:Detection {key: key}) USING INDEX SEEK d:Detection(key)
  RETURN d
} AS detections, COLLECT {
  UNWIND $road_keys AS key
  OPTIONAL MATCH (road:Road {key: key}) USING INDEX SEEK road:Road(key)
  RETURN road
} AS roads
CALL (detections) {
  UNWIND range(0, size($linked) - 1) AS n
  WITH n, detections[$linked[n] - 1] AS a, detections[$linked[n]] AS b
  CREATE (a)-[:NEXT {run: $run_key, confidence: $link_confidence[n]}]->(b)
}
UNWIND $vehicles AS row
MERGE (vehicle:Vehicle {run: $run_key, id: row.id})
SET vehicle += row.properties
WITH detections, roads, vehicle, row.first_pass - 1 AS before, row.properties.route AS route, row
UNWIND range(row.first_pass + row.kept, row.last_pass) AS p
WITH *, roads[$road[p]] AS road
CREATE (vehicle)-[:MADE]->(pass:Pass {
  run: $run_key,
  number: p - before,
  detections: $starts[p + 1] - $starts[p],
  enter_s: $enter_s[p],
  exit_s: $exit_s[p],
  from_m: $from_m[p],
  to_m: $to_m[p],
  confidence: $confidence[p],
  exit_confidence: $exit_confidence[p],
  next_road: route[p - before]
})-[:ALONG]->(road)
FOREACH (detection IN detections[$starts[p]..$starts[p + 1]] | CREATE (pass)-[:INCLUDES]->(detection))
