"""The mathematics: the log-Gaussian process, its fusion methods and the entropy of walks."""
