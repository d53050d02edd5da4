// A site's sensors in their order, each with its hops and the intersection that it is an exit of.
// Parameters: $site_key
MATCH (:Gmlkm)-[:HAS]->(:Site {key: $site_key})-[:HAS]->(sensor:Sensor)-[:ON]->(road)
OPTIONAL MATCH (intersection)-[:EXITS]->(sensor)
WITH sensor, road, intersection ORDER BY sensor.key
RETURN collect(sensor {
  .id, .position_m, .counter, .min_speed_mps, road: road.id, exit_of: intersection.id,
  hops: [(sensor)-[hop:PRECEDES|FEEDS]->(next) | [next.key - $site_key, hop.distance_m, hop.via]]
}) AS sensors
