"""Finding the names and the data rows in a grid of cells."""
