"""Finds a table's columns, and reads their numbers and units."""
