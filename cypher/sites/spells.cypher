// In which spells was a site recording, if that has been worked out since it last changed?
// Parameters: $site_key
MATCH (:Gmlkm)-[:HAS]->(site:Site {key: $site_key})
WHERE site.spells_revision = site.revision
RETURN site.spells_s AS spells_s
