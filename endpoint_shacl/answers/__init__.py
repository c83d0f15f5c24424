"""Consistent query answering (Ahmetaj, Merkl and Pichler, "Consistent Query Answering over SHACL Constraints")."""
