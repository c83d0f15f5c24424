"""Evaluates the magic shapes against a source, a frontier at a time."""
