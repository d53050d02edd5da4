// Each detection of a span of time, with its vehicle and the confidence of the link into it.
// Parameters: $run_key, $spans, each [sensor key, start_s, end_s]
UNWIND $spans AS span
WITH span[0] AS sensor_key, span[1] AS start_s, span[2] AS end_s
MATCH (d:Detection) USING INDEX SEEK d:Detection(sensor_key, time_s)
WHERE d.sensor_key = sensor_key AND start_s <= d.time_s < end_s
OPTIONAL MATCH (d)<-[:INCLUDES]-(pass WHERE pass.run = $run_key)<-[:MADE]-(vehicle)
OPTIONAL MATCH (d)<-[link:NEXT {run: $run_key}]-()
RETURN sensor_key,
       collect(d.key) AS key,
       collect(d.id) AS id,
       collect(coalesce(vehicle.id, '')) AS vehicle,
       collect(d.time_s) AS time_s,
       collect(coalesce(d.speed_mps, NaN)) AS speed_mps,
       collect(coalesce(link.confidence, NaN)) AS confidence,
       collect(coalesce(d.lane, NaN)) AS lane,
       collect(coalesce(d.length_m, NaN)) AS length_m,
       collect(coalesce(d.wheelbase_m, NaN)) AS wheelbase_m,
       collect(coalesce(d.axles, NaN)) AS axles,
       collect(coalesce(d.on_s, NaN)) AS on_s,
       collect(coalesce(d.class, '')) AS class
