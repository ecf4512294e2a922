"""Identification by changing variances: one likelihood, and three models of the variances."""
