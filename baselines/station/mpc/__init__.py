"""Model-predictive control of the station, by rollouts over sampled futures."""
