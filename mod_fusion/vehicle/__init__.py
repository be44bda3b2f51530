"""Gossip, fusion and planning as state machines: messages and time in, messages out."""
