"""What to do now or tomorrow: a causal policy, played from a measured state."""
