"""Patches: their file format, and applying them to a file or an endpoint."""
