"""Where the data lives. Only here is there HTTP or store-specific SPARQL."""
