"""The expressway's optimum: an integer flow of batteries over (station, hour, level)."""
