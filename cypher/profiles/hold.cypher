// Locks a run's profile until this transaction ends, and gives it: null if there is none yet.
// Parameters: $run_key
MATCH (:Gmlkm)-[:HAS]->(:Site)-[:HAS]->(run:Run {key: $run_key})
MERGE (run)-[:HAS]->(profile:GmlkmProfile)
SET profile.run = $run_key
RETURN profile.packed AS packed
