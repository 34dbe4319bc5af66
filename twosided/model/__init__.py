"""Markets, designs, and the larger market that an experiment amounts to."""
