// Gives these detections the sizes that their files now show.
// Parameters: $keys, and three that may hold nulls, or be null: $length_m, $wheelbase_m, $axles
UNWIND range(0, size($keys) - 1) AS n
MATCH (d:Detection {key: $keys[n]}) USING INDEX SEEK d:Detection(key)
SET d.length_m = $length_m[n], d.wheelbase_m = $wheelbase_m[n], d.axles = toInteger($axles[n])
