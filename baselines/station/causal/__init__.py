"""A proven bound on the expected return of the station's causal policies."""
