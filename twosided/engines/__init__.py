"""Ways to get booking rates from a market and a design."""
