"""A report and its files: tables, figures and a JSON record."""
