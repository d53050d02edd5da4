// Deletes a run's own node, its profile and its tally of hops, once all else of it is gone.
// Parameters: $run_key
MATCH (:Gmlkm)-[:HAS]->(site:Site)-[:HAS]->(run:Run {key: $run_key})
CALL (site) {
  MATCH (site)-[:HAS]->(:Sensor)-[hop:LINKED_TO {run: $run_key}]->()
  DELETE hop
}
CALL (run) {
  MATCH (run)-[:HAS]->(profile:GmlkmProfile)
  DETACH DELETE profile
}
DETACH DELETE run
