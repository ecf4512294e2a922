"""What a fit or a bootstrap hands out: responses, decompositions, tables and test results."""
