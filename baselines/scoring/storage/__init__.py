"""What a benchmark keeps on disk: the cache of optima, and its journal."""
