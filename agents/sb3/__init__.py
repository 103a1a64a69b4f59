"""What builds on Stable-Baselines3. Only `loading` can be imported without torch."""
