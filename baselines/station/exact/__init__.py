"""The station's exact solver: branch and price over the stays of its batteries."""
