"""The named level: fits, bootstraps and tests with names and dates, in float64."""
