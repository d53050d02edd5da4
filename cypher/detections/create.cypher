// Creates detections from columns, grouped by sensor: group g is the rows starts[g] to starts[g+1].
// Parameters: $site_key, $time_zone, $sensor_keys, $starts, $key, $id, $time_s, and seven that may
//   hold nulls, or be null: $speed_mps, $lane, $length_m, $wheelbase_m, $axles, $on_s, $class
UNWIND range(0, size($sensor_keys) - 1) AS g
MATCH (sensor:Sensor {key: $sensor_keys[g]}) USING INDEX SEEK sensor:Sensor(key)
UNWIND range($starts[g], $starts[g + 1] - 1) AS n
CREATE (:Detection {
  key: $key[n],
  sensor_key: $sensor_keys[g],
  time_s: $time_s[n],
  id: coalesce($id[n], toString($key[n] - $site_key)),
  speed_mps: $speed_mps[n],
  lane: toInteger($lane[n]),
  length_m: $length_m[n],
  wheelbase_m: $wheelbase_m[n],
  axles: toInteger($axles[n]),
  on_s: $on_s[n],
  class: $class[n],
  time: CASE WHEN $time_zone IS NOT NULL THEN datetime({
    epochMillis: toInteger(round($time_s[n] * 1000)), timezone: $time_zone
  }) END
})-[:SEEN_BY]->(sensor)
