// What has a run learnt of its site's traffic by time of day? No row, if nothing.
// Parameters: $run_key
MATCH (:Gmlkm)-[:HAS]->(:Site)-[:HAS]->(:Run {key: $run_key})-[:HAS]->(profile:GmlkmProfile)
RETURN profile.packed AS packed
