"""Trains and saves agents with Stable-Baselines3."""
