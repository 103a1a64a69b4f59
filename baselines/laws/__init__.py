"""Tries the three laws (replay, bound, no peeking) on any problem's random scenarios."""
