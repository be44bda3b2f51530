"""Fuses a vehicle's observations and its peers' summaries into predictions of demand."""
