"""Turns text files, workbooks, JSON, archives and pandas objects into tables of text."""
