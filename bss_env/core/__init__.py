"""What every problem shares: the Gymnasium shells, scenario loading and the drawing of days."""
