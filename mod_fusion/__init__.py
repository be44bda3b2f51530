"""Decentralized demand fusion and active sensing for mobility-on-demand fleets."""
