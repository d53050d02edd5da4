// For a run's summary: which draws have each trip, and each turn? A cell may come several times.
// Parameters: $site_key, $run_key
MATCH (:Gmlkm)-[:HAS]->(site:Site {key: $site_key})-[:HAS]->(run:Run {key: $run_key})
WITH run, COLLECT { MATCH (site)-[:HAS]->(s:Sensor)-[:ON]->(road) RETURN road.id ORDER BY s.key } AS roads
CALL (run, roads) {
  MATCH (run)-[:HAS]->(block:Draws)
  WITH block.trip_draws AS bits, block.trip_sightings AS sightings, block.sighting_sensor AS sensors
  UNWIND range(0, size(bits) - 1) AS trip
  WITH roads[sensors[sightings[trip]]] AS from_road,
       roads[sensors[sightings[trip + 1] - 1]] AS to_road, collect(bits[trip]) AS draws
  RETURN 'trip' AS kind, collect([from_road, to_road, draws]) AS cells
  UNION ALL
  MATCH (run)-[:HAS]->(block:Draws)
  WITH block.pair_from AS sources, block.pair_to AS targets, block.pair_legs AS legs, block.leg_draws AS bits
  RETURN 'turn' AS kind, COLLECT {
    UNWIND range(0, size(sources) - 1) AS pair
    MATCH (source:Sensor {key: $site_key + sources[pair]}) USING INDEX SEEK source:Sensor(key)
    WHERE EXISTS { (source)-[:FEEDS]->({key: $site_key + targets[pair]}) }
    RETURN [roads[sources[pair]], roads[targets[pair]], bits[legs[pair]..legs[pair + 1]]]
  } AS cells
}
// Few long rows cross to Python much faster than many short ones.
RETURN kind, cells
