// What did these sensors record in a span of time? A row of columns for each sensor.
// Parameters: $spans, each [sensor key, start_s, end_s]; $ids (whether to fetch ids too)
// A list leaves nulls out, so NaN and the empty text stand for them.
UNWIND $spans AS span
WITH span[0] AS sensor_key, span[1] AS start_s, span[2] AS end_s
MATCH (d:Detection) USING INDEX SEEK d:Detection(sensor_key, time_s)
WHERE d.sensor_key = sensor_key AND start_s <= d.time_s < end_s
RETURN sensor_key,
       collect(d.key) AS key,
       collect(d.time_s) AS time_s,
       collect(coalesce(d.speed_mps, NaN)) AS speed_mps,
       collect(coalesce(d.lane, NaN)) AS lane,
       collect(coalesce(d.length_m, NaN)) AS length_m,
       collect(coalesce(d.wheelbase_m, NaN)) AS wheelbase_m,
       collect(coalesce(d.axles, NaN)) AS axles,
       collect(coalesce(d.on_s, NaN)) AS on_s,
       collect(coalesce(d.class, '')) AS class,
       collect(CASE WHEN $ids THEN d.id END) AS id
