// How many roads does a site have, and how many turns at one intersection or at all?
// Parameters: $site_key, $intersection
MATCH (:Gmlkm)-[:HAS]->(site:Site {key: $site_key})
RETURN site.roads AS roads, COUNT {
  MATCH (site)-[:HAS]->(chosen:Intersection)<-[:ENTERS]-()-[:FEEDS]->()
  WHERE $intersection IS NULL OR chosen.id = $intersection
} AS turns
