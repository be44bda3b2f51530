"""Dispatch with no server: each caller's device holds an auction, and vehicles bid in it."""
