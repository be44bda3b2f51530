"""The `adaptive` preset's demand model: the fleet's own pickups, over their exposure.

`evidence` holds what the fleet has seen, `gossip` gathers and spreads it, `repair` mends what
the radio lost, and `fusion` turns it into a rate for every region.
"""
