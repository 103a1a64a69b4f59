"""Turns text files, workbooks and pandas objects into tables of text."""
