"""From the neighbourhood to verdicts: propagation, then clingo."""
