"""The aggregator's stochastic dynamic program: its causal bound, and the policy `dp`."""
