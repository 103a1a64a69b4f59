"""Scores any policy against the optimum."""
