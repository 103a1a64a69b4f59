"""Tries the four laws (replay, bound, no peeking, causal bound) on a problem's random scenarios."""
