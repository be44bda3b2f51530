"""Keeps the noise and the stray fixes of a real position from moving a vehicle between cells."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from mod_fusion.protocol.fleet_model import FleetModel
from mod_fusion.protocol.messages import Pose

TOP_SPEED = 50.0
"""A speed in metres a second that no vehicle in a city exceeds."""
TOP_ACCELERATION = 3.0
"""The most by which a vehicle's mean speed rises, in metres a second for each second."""
RETURN_MARGIN = 0.1
"""How far past a border a pose must be to re-enter a cell just left, as a share of its side."""
MOST_MARGIN = 0.45
"""The widest border margin, as a share of a cell's side, so that its centre is always inside."""
MARGIN_A_METRE = 2.0
"""The metres past a border that a smoothed position must be, for each metre of noise."""
SMOOTHING = 0.2
"""The weight of a new fix in the smoothed position, where fixes are noisy."""
QUIET_METRES = 3.0
"""The noise in metres below which position fixes are used without smoothing."""
SCATTER_METRES = 130.0
"""How much farther apart than the vehicle can drive two true fixes may lie."""
STRAYS_IN_A_ROW = 2
"""How many impossible jumps in a row are dropped. The next is accepted as the true position."""
RECENT_FIXES = 64
FEW_FIXES = 12
"""The fewest position fixes from which noise can be told from slow motion."""


class JitterFilter:
    """Drops a fix that the vehicle cannot have reached, and smooths fixes as far as they are noisy.

    With exact fixes, entering a cell counts at once. Going back to one just left, or leaving any
    while fixes are noisy, counts only past a margin.
    """

    def __init__(self, fleet_model: FleetModel) -> None:
        self.pose: Pose | None = None
        """The last pose that was believed."""
        self.strays = 0
        """How many fixes were dropped."""
        self._grid = fleet_model.roads.grid
        self._pause = fleet_model.settings.step_seconds / 2
        self._heard_at = self._fixed_at = -math.inf
        self._fixes: deque[complex] = deque(maxlen=RECENT_FIXES)
        """The latest fixes that were not dropped, as east + north * 1j."""
        self._reversals: deque[float] = deque(maxlen=RECENT_FIXES)
        """For each recent fix, minus the dot product of its move and the move before."""
        self._smoothed = 0j
        self._speed = TOP_SPEED
        self._jumps = 0
        self._left: deque[tuple[int, int]] = deque(maxlen=3)
        """The last three cells that the vehicle left, since four cells meet at a corner."""

    def steady(self, now: float, pose: Pose) -> Pose:
        """The pose to act on: this one, a smoothed one, or the last that was believed."""
        fix, is_dense = complex(pose.x, pose.y), 0 <= now - self._heard_at < self._pause
        self._heard_at = now
        is_jump = is_dense and self._is_jump(now, fix)
        self._jumps = self._jumps + 1 if is_jump else 0
        if self.pose and 0 < self._jumps <= STRAYS_IN_A_ROW:
            self.strays += 1
            return self.pose
        if is_jump or not is_dense:  # a driver that publishes only at borders means what it says
            self._fixes.clear()
            self._reversals.clear()
            self._left.clear()
        self._remember(now, fix)
        noise = 0.0 if self._is_centre(fix) else self._noise()
        if noise < QUIET_METRES:
            self._smoothed, noise = fix, 0.0
        else:
            self._smoothed += max(SMOOTHING, 1 / len(self._fixes)) * (fix - self._smoothed)
            pose = Pose(pose.vehicle, self._smoothed.real, self._smoothed.imag)
        if self.pose is not None and (held := self._cell(self.pose)) != self._cell(pose):
            least = RETURN_MARGIN if self._cell(pose) in self._left else 0.0
            if self._is_beside(pose, held, least, MARGIN_A_METRE * noise):
                return self.pose
            self._left.append(held)
        self.pose = pose
        return pose

    def _is_jump(self, now: float, fix: complex) -> bool:
        """Whether the vehicle cannot have come to a fix from the last one."""
        last, seconds = self._fixes[-1], now - self._fixed_at
        reach = min(self._speed + TOP_ACCELERATION * seconds, TOP_SPEED) * seconds + SCATTER_METRES
        if self._is_centre(fix) and self._is_centre(last):
            reach = max(reach, 1.01 * math.hypot(self._grid.cell_width, self._grid.cell_height))
        return abs(fix - last) > reach

    def _remember(self, now: float, fix: complex) -> None:
        fixes, seconds, self._fixed_at = self._fixes, now - self._fixed_at, now
        self._speed = abs(fix - fixes[-1]) / seconds if fixes and seconds > 0 else TOP_SPEED
        fixes.append(fix)
        if len(fixes) > 2:
            move, move_before = fixes[-1] - fixes[-2], fixes[-2] - fixes[-3]
            self._reversals.append(-(move * move_before.conjugate()).real)

    def _noise(self) -> float:
        """The standard deviation of a fix along each axis, in metres.

        Noise makes one move undo the last, and driving does not: this is Roll's estimator.
        """
        if len(self._fixes) < 2:
            return 0.0
        if len(self._fixes) < FEW_FIXES:
            moves = [abs(after - before) for before, after in pairwise(self._fixes)]
            is_straight = len(moves) > 2 and abs(self._fixes[-1] - self._fixes[0]) > 0.8 * sum(
                moves
            )
            return 0.0 if is_straight else median(moves)
        return math.sqrt(max(sum(self._reversals) / len(self._reversals) / 2, 0.0))

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return x / self._grid.cell_width, y / self._grid.cell_height

    def _cell(self, pose: Pose) -> tuple[int, int]:
        col, row = self._place(pose.x, pose.y)
        return math.floor(col), math.floor(row)

    def _is_centre(self, fix: complex) -> bool:
        """Whether a fix is exactly at a cell's centre, as only a simulated driver's ever is."""
        return all(abs(at % 1 - 0.5) < 1e-9 for at in self._place(fix.real, fix.imag))

    def _is_beside(self, pose: Pose, cell: tuple[int, int], share: float, metres: float) -> bool:
        """Whether a pose is outside a cell by less than a share of its side, or some metres."""
        margins = (max(share, min(wide, MOST_MARGIN)) for wide in self._place(metres, metres))
        axes = zip(self._place(pose.x, pose.y), cell, margins, strict=True)
        return all(-margin <= at - edge < 1 + margin for at, edge, margin in axes)
