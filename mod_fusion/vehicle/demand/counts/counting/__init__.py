"""Turns pickups and peers' gossip into each region's count, for the paper's demand model."""
