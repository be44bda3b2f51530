"""Studies: many runs, paired by seed, that can be stopped and resumed."""
