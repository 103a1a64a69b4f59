"""A benchmark's results as tables, charts and an HTML page."""
