# Starts every message that goes from vehicle to vehicle.

uint64 model        # Hash of map, model and slot length. A message with another is dropped.
uint64 boot         # Higher with each start of the sender.
uint64 sequence     # Counts the sending node's messages within one boot.
int32 sender        # Vehicle id, 0 to 65535. Higher ids are taxis outside the fleet.
int32 region        # Where the sender is, or -1. Set only to simulate a radio range.
int32[] recipients  # Empty for a broadcast. Anyone else drops the message unread.
