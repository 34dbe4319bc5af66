"""Ways to turn what an experiment observed into an estimate."""
