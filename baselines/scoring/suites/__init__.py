"""Fixed suites of test days. The folders beside this file are the shipped ones."""
