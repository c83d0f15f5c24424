"""The constraint components, a file for each section of the Recommendation. `table.py` lists them."""
