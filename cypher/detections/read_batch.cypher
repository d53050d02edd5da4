// The next batch of a site's detections by key, as one row of columns.
// Parameters: $after (a detection key), $before, $batch
MATCH (d:Detection) USING INDEX SEEK d:Detection(key)
WHERE $after < d.key < $before AND d.sensor_key IS NOT NULL
WITH d ORDER BY d.key LIMIT $batch
RETURN collect(d.sensor_key) AS sensor_key,
       collect(d.key) AS key,
       collect(d.time_s) AS time_s,
       collect(coalesce(d.speed_mps, NaN)) AS speed_mps,
       collect(coalesce(d.lane, NaN)) AS lane,
       collect(coalesce(d.length_m, NaN)) AS length_m,
       collect(coalesce(d.wheelbase_m, NaN)) AS wheelbase_m,
       collect(coalesce(d.axles, NaN)) AS axles,
       collect(coalesce(d.on_s, NaN)) AS on_s,
       collect(coalesce(d.class, '')) AS class,
       collect(d.id) AS id
