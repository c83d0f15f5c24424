"""The SPARQL that users write: reading it, refusing what is forbidden, and pre-binding."""
