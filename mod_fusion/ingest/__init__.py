"""From users' trip, trace and road files to a city. Needs the `city` extra."""
