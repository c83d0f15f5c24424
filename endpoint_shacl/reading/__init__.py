"""RDF files and rdflib graphs as users have them, read into documents."""
