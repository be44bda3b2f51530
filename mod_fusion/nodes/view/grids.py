"""The maps as occupancy grids on fixed scales, for programs to read and as bags hold them."""

import array
import math

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

from mod_fusion.arrays import Floats, Ints
from mod_fusion.nodes.ros.convert import FRAME
from mod_fusion.nodes.view.canvas import Canvas
from mod_fusion.nodes.view.palette import SILVER, Scales, levels
from mod_fusion.nodes.view.panel import LINE, SMALL, PanelWriter, Row
from mod_fusion.nodes.view.shapes import replacing
from mod_fusion.protocol.fleet_model import FleetModel

_SWATCHES = 7


class OccupancyGrids:
    """Draws one city's grids of demand and uncertainty, and their legend."""

    def __init__(self, canvas: Canvas, fleet_model: FleetModel) -> None:
        self.scales = Scales.of(fleet_model)
        self._canvas = canvas

    def demand(self, demand: Floats | None) -> OccupancyGrid:
        """The grid of predicted or true demand. Blank for None."""
        return self._grid(None if demand is None else self.scales.demand_levels(demand))

    def uncertainty(self, variance: Floats | None) -> OccupancyGrid:
        """The grid of uncertainty, from the variance of log demand. Blank for None."""
        return self._grid(None if variance is None else self.scales.uncertainty_levels(variance))

    def legend(self) -> MarkerArray:
        """The colours that rviz gives the grids, with their values."""
        scales, panel = self.scales, PanelWriter(self._canvas)
        reds = levels((np.arange(_SWATCHES) + 0.5) / _SWATCHES) / 100
        demands = (math.expm1(n / _SWATCHES * scales.top_log_demand) for n in range(1, _SWATCHES))
        panel.scale(
            "Demand on the grids",
            "times the mean region's" if scales.is_relative else scales.unit,
            [(red, 0.0, 1.0 - red) for red in reds.tolist()],
            [f"{demand:.0f}" if demand > 10 else f"{demand:.1f}" for demand in demands],
        )
        uncertainty = f"Uncertainty runs from 0 to {scales.top_deviation:.2f}"
        panel.write(Row.SCALE + 4 * LINE + 2, uncertainty, SMALL, SILVER)
        return replacing(panel.markers)

    def _grid(self, heat: Ints | None) -> OccupancyGrid:
        canvas, grid = self._canvas, OccupancyGrid()
        heat = np.zeros(len(canvas.roads), np.int64) if heat is None else heat
        grid.header.frame_id = FRAME
        grid.info.resolution = canvas.resolution
        grid.info.width, grid.info.height = canvas.width, canvas.height
        origin = grid.info.origin.position
        origin.x, origin.y = canvas.grid_origin.tolist()
        grid.data = array.array("b", canvas.rasterize(heat).astype(np.int8).tobytes())
        return grid
