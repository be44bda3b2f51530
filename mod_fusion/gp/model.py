"""The hyperparameters that every vehicle of a fleet shares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    """A Gaussian process over z = log(1 + count), as stored with a city."""

    mean: float
    signal_variance: float
    noise_variance: float
    length_scales: tuple[float, ...]
    """The kernel's length scales: metres east and north, then one for each of `features`."""
    support: tuple[int, ...]
    """The region ids of the support set U."""
    kernel: str = "squared_exponential"
    features: tuple[str, ...] = ()
    """Region features that the kernel measures distance in, beside position."""
    trend: tuple[tuple[str, float], ...] = ()
    """Region features, each with the weight at which it adds to the prior mean."""
    persistence: float = 1.0
    """The share of a region's own deviation from the smooth map that outlasts its time slot."""
