// Notes to what the site's times are rounded, judging by its first detections. Ranges allow for it.
// Parameters: $run_key, $after and $before (the bounds of its keys)
MATCH (:Gmlkm)-[:HAS]->(:Site)-[:HAS]->(run:Run {key: $run_key})
WITH run, COLLECT {
  MATCH (d:Detection) USING INDEX SEEK d:Detection(key) WHERE $after < d.key < $before
  RETURN d.time_s ORDER BY d.key LIMIT 1000
} AS times
SET run.tick_s = head([
  tick_s IN [1.0, 0.1]
  WHERE 2 * size([t IN times WHERE abs(t / tick_s - round(t / tick_s)) < 0.001]) > size(times)
] + 0.01)
