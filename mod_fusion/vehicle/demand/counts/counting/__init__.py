"""From pickups and gossip to observations."""
