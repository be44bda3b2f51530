"""A vehicle's decisions, given a forecast: cruising, parking, charging and bidding for calls."""
