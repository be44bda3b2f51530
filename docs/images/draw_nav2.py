"""Draws `nav2.png` from a run of test_nav2.py: python docs/images/draw_nav2.py tracks.json."""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image

from mod_fusion.nodes.nav2_adapter.town import (
    CELL_METRES,
    MARKET,
    SIDE,
    STATION,
    example_town,
    write_occupancy_map,
)

COLOURS = ("#0072b2", "#d55e00", "#009e73")


def main() -> None:
    run = json.loads(Path(sys.argv[1]).read_text())
    with tempfile.TemporaryDirectory() as folder:
        write_occupancy_map(Path(folder), example_town(), closures=[MARKET])
        pixels = np.array(Image.open(Path(folder, "map.pgm")))
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels, extent = figure.subplots(1, len(COLOURS), sharey=True), (0, SIDE * CELL_METRES) * 2
    calls = Counter(map(tuple, run["calls"]))
    for robot, (axes, colour) in enumerate(zip(panels, COLOURS, strict=True)):
        track = np.array(run["tracks"][robot])
        km = np.hypot(*np.diff(track, axis=0).T).sum() / 1000
        axes.imshow(pixels, extent=extent, cmap=ListedColormap(["#d9d9d9", "white"]))
        axes.plot(*track.T, color=colour, linewidth=0.8)
        sizes = [40 * count for count in calls.values()]
        label = "Calls to the fleet (larger for more)"
        axes.scatter(*np.array(list(calls)).T, sizes, "none", edgecolors="black", label=label)
        pauses = np.array(run["pauses"][robot :: len(COLOURS)])
        axes.scatter(*pauses.T, 18, "black", marker="s", label="Pauses of this robot", zorder=3)
        axes.text(*MARKET, "closed", ha="center", va="center", fontsize=8)
        axes.text(STATION[0] + 11, STATION[1] + 6, "station", va="center", fontsize=8)
        axes.set(title=f"robot{robot}: {km:.1f} km", xlabel="Metres east")
    panels[0].set_ylabel("Metres north")
    legend = figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    legend.legend_handles[0].set_sizes([40])
    figure.savefig(Path(__file__).with_name("nav2.png"), dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main()
