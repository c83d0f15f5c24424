"""The SPARQL that users write: its syntax tree, pre-binding, and the exact value of its expressions."""
