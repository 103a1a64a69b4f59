"""Learning from a policy's recorded days, and exporting them as data sets."""
