// Creates a site's sensors, each on its road.
// Parameters: $site_key, $sensors
MATCH (:Gmlkm)-[:HAS]->(site:Site {key: $site_key})
UNWIND $sensors AS sensor
MATCH (road:Road {key: sensor.road_key}) USING INDEX SEEK road:Road(key)
CREATE (site)-[:HAS]->(:Sensor {
  key: sensor.key, id: sensor.id, position_m: sensor.position_m,
  counter: sensor.counter, min_speed_mps: sensor.min_speed_mps
})-[:ON]->(road)
