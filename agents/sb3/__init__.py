"""What builds on Stable-Baselines3. Its modules import torch when they are used."""
