"""Causal bounds by Lagrangian relaxation, with multipliers on a lattice of signals.

Batteries are coupled only by a few constraints. A *signal* is a small Markov chain that the
arrivals so far drive. If each constraint is priced by the signal alone, every battery is a dynamic
program over (time, signal, charge), and their sum is a bound whatever the multipliers are.
"""
