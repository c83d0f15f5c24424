"""Shapes from the axioms of an ontology in RDFS and OWL. They are read as checks, which OWL does not do."""
