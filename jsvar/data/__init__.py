"""Files, dates and samples: everything between a download and a table of numbers."""
