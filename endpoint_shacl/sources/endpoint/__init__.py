"""SPARQL endpoints: complete answers, or an exact account of what is missing."""
