"""The training run: its loop, checkpoints, learning curve and logs."""
