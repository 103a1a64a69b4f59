"""Runs work in local processes or on a Ray cluster."""
