"""The `adaptive` preset's demand model: the fleet's own pickups, over their exposure.

`evidence` and `past` hold what the fleet has seen, and `gossip` gathers and spreads it. `repair`
and `catch_up` mend what the radio lost, and `fusion` turns it into a rate for every region.
`plausibility`, `strikes` and `clock` keep a faulty vehicle from spoiling it.
"""
