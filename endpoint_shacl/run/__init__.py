"""Puts the stages together for the command line and the Python API."""
