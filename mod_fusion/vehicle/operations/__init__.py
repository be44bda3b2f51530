"""What does the vehicle do now? Status, cruising, parking, charging and bidding, on a forecast."""
