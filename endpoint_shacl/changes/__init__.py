"""What a change of the data can reach."""
