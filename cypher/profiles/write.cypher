// Replaces a run's profile, which this transaction holds.
// Parameters: $run_key, $packed
MATCH (:Gmlkm)-[:HAS]->(:Site)-[:HAS]->(:Run {key: $run_key})-[:HAS]->(profile:GmlkmProfile)
SET profile.packed = $packed
