"""Shapes from the rules that the data brings along: property constraints, or an ontology."""
