"""Minimal repairs: which changes could help, a circuit over them, and clingo."""
