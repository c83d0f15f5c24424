"""Results with their causes, and one writer per format."""
