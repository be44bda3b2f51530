"""The linear program of `mpc`: flows of vacant vehicles between zones, over the stages to come."""

from typing import NamedTuple

import numpy as np

from mod_fusion.arrays import Floats, Ints
from mod_fusion.errors import RunError


class Arcs(NamedTuple):
    """The possible moves between zones in one stage, including staying put.

    Each array has one entry for each move.
    """

    starts: Ints
    ends: Ints
    costs: Floats


class FlowProgram:
    """The linear program that plans flows of vacant vehicles between zones, stage by stage.

    x[t] is the flows in stage t, y[t] the vehicles in each zone at its end, and k the share of
    vehicles that stay vacant through a stage:

    out(x[t]) = k y[t − 1], which is the vacant vehicles for t = 0;  y[t] = in(x[t]) + ride ends.

    Each zone's y is a sum of tiers of falling value, which makes a concave objective linear.
    """

    def __init__(self, arcs: Arcs, worths: Floats, stages: int, discount: float) -> None:
        """Build the program's constraints and costs.

        `worths` is (tiers,): the value of one vehicle for one stage in each tier. Each stage is
        weighted by `discount` times the weight of the stage before.
        """
        # Imported here because every process of a simulation loads this module.
        from scipy.sparse import bmat, csr_matrix, eye, kron

        zones, count, each = arcs.starts.max() + 1, len(arcs.starts), eye(stages)
        leaving, entering = (
            csr_matrix((np.ones(count), (zone, np.arange(count))), shape=(zones, count))
            for zone in (arcs.starts, arcs.ends)
        )
        tiers = kron(eye(zones), np.ones((1, len(worths))))
        self._balance = bmat(
            [[kron(each, leaving), None], [-kron(each, entering), kron(each, tiers)]]
        )
        none = csr_matrix((stages * zones, stages * count))
        self._carried = bmat([[none, kron(eye(stages, k=-1), tiers)], [none, None]])
        weights = discount ** np.arange(stages)
        self._costs = np.concatenate(
            [np.kron(weights, arcs.costs), -np.kron(weights, np.tile(worths, zones))]
        )
        self._entering = entering

    def solve(self, vacant: Floats, ride_ends: Floats, kept: float, widths: Floats) -> Floats:
        """(zones,): how many of the vehicles now vacant each zone should hold after stage one.

        Args:
            vacant: (zones,), the vacant vehicles now.
            ride_ends: (stages, zones), the vehicles that become vacant during each stage.
            kept: The share of vehicles that stay vacant through a stage.
            widths: (zones, tiers), the vehicles that each tier holds. The last must be infinite.
        """
        from scipy.optimize import linprog

        stages, count = len(ride_ends), self._entering.shape[1]
        most = np.concatenate([np.full(stages * count, np.inf), np.tile(widths.ravel(), stages)])
        result = linprog(
            self._costs,
            A_eq=self._balance - kept * self._carried,
            b_eq=np.concatenate(
                [vacant, np.zeros(ride_ends.size - len(vacant)), ride_ends.ravel()]
            ),
            bounds=np.column_stack([np.zeros(len(most)), most]),
            method="highs-ds",
        )
        if not result.success:
            raise RunError(f"the flow program failed: {result.message}")
        vehicles: Floats = np.maximum(self._entering @ result.x[:count], 0.0)
        return vehicles
