"""A proven bound on the expected return of the expressway's causal policies."""
