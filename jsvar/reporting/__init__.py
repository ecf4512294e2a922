"""The files that the command line leaves: tables, figures, a JSON record and a report."""
