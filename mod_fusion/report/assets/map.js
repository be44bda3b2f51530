// Draws the city and the fleet. The data comes from replay.py.

const RAMPS = {
  demand: ["#07061c", "#4f127b", "#b5367a", "#fb8761", "#fcfdbf"],
  uncertainty: ["#07061c", "#1d1f5c", "#30418f", "#5063b0", "#8488c4"],
};
const NO_OWNER = 65535;
const VACANT = 0;
const TRAIL = 6;
const FLASH = 4; // shown steps for which a request's coming or going is marked
const MARGIN = 12;
const SCALE_ROOM = 80; // pixels, half of them below a wide city

function unpack(text, Kind) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Kind(bytes.buffer);
}

/** The 256 colours of a ramp. */
function palette(stops) {
  const channels = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: 256 }, (_, level) => {
    const place = (level / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mix = (low, i) => Math.round(low + (channels[below + 1][i] - low) * (place - below));
    return `rgb(${channels[below].map(mix)})`;
  });
}

/** Hues a golden angle apart, so that any number of vehicles stay distinct. */
function ownerColour(vehicle, lightness) {
  return vehicle === NO_OWNER ? "#444" : `hsl(${vehicle * 137.508} 65% ${lightness}%)`;
}

/** The largest of 1, 2 and 5 times a power of ten that is at most `value`. */
function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([5, 2].find((factor) => factor * power <= value) ?? 1);
}

class CityMap {
  constructor(canvas, data) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.data = data;
    const arrays = [
      [Uint8Array, ["demand", "truth", "uncertainty", "status", "userGaveUp"]],
      [Uint16Array, ["rows", "cols", "roads", "streets", "trajectory", "userTiles", "owner"]],
      [Uint32Array, ["steps", "userSpans"]],
    ];
    for (const [Kind, names] of arrays) {
      for (const name of names) this[name] = unpack(data[name], Kind);
    }
    const demand = palette(RAMPS.demand);
    this.palettes = { demand, truth: demand, uncertainty: palette(RAMPS.uncertainty) };
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`);
  }

  /** Fit the city into the canvas, north up. Returns CSS pixels per metre. */
  fit() {
    const [across, up] = [this.cols, this.rows].map((cells) => Math.max(...cells) + 1);
    const [tileWidth, tileHeight] = this.data.tileSize;
    const needed = (this.canvas.clientWidth * up * tileHeight) / (across * tileWidth);
    this.canvas.style.maxHeight = `${needed + SCALE_ROOM}px`;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.ratio = window.devicePixelRatio;
    this.canvas.width = width * this.ratio;
    this.canvas.height = height * this.ratio;
    const scale = Math.min(
      Math.max(width - 2 * MARGIN, 1) / (across * tileWidth),
      Math.max(height - 2 * MARGIN, 1) / (up * tileHeight),
    );
    this.tile = [tileWidth * scale, tileHeight * scale];
    this.x = Array.from(this.cols, (col) => width / 2 + (col + 0.5 - across / 2) * this.tile[0]);
    this.y = Array.from(this.rows, (row) => height / 2 - (row + 0.5 - up / 2) * this.tile[1]);
    this.corner = [(width - across * this.tile[0]) / 2, (height + up * this.tile[1]) / 2];
    return scale;
  }

  /** The latest map that was recorded by a step. */
  frameAt(step) {
    return Math.max(this.data.frameSteps.findLastIndex((recorded) => recorded <= step), 0);
  }

  draw(moment, layer, shown) {
    const step = this.steps[moment];
    this.pen.resetTransform();
    this.pen.clearRect(0, 0, this.canvas.width, this.canvas.height);
    this.drawTiles(layer, this.frameAt(step));
    this.pen.scale(this.ratio, this.ratio);
    if (shown.roads) this.drawRoads();
    if (shown.users) this.drawUsers(step);
    if (shown.vehicles) this.drawChargers();
    if (shown.vehicles) this.drawVehicles(moment, layer === "owner");
    if (shown.users && this.data.hasRequests) this.drawEvents(moment);
  }

  /** In whole device pixels, so that no seams show between tiles. */
  drawTiles(layer, frame) {
    const { pen, x, y } = this;
    const span = (centre, size) => {
      const from = Math.round((centre - size / 2) * this.ratio);
      return [from, Math.max(Math.round((centre + size / 2) * this.ratio) - from, 1)];
    };
    for (let tile = 0; tile < x.length; tile++) {
      const value = this[layer][frame * x.length + tile];
      pen.fillStyle = layer === "owner" ? ownerColour(value, 38) : this.palettes[layer][value];
      const [left, width] = span(x[tile], this.tile[0]);
      const [top, height] = span(y[tile], this.tile[1]);
      pen.fillRect(left, top, width, height);
    }
  }

  drawRoads() {
    const { pen, x, y, roads } = this;
    pen.beginPath();
    for (let i = 0; i < roads.length; i += 2) {
      pen.moveTo(x[roads[i]], y[roads[i]]);
      pen.lineTo(x[roads[i + 1]], y[roads[i + 1]]);
    }
    const { streets, corner, tile } = this;
    const at = (i) => [
      corner[0] + streets[i] * this.data.streetUnit * tile[0],
      corner[1] - streets[i + 1] * this.data.streetUnit * tile[1],
    ];
    for (let i = 0; i < streets.length; i += 4) {
      pen.moveTo(...at(i));
      pen.lineTo(...at(i + 2));
    }
    pen.globalAlpha = streets.length ? 0.55 : 1;
    this.stroke(this.colour("road"), Math.min(Math.max(tile[0] / 24, 0.4), 1));
    pen.globalAlpha = 1;
  }

  drawUsers(step) {
    const { pen, x, y, userSpans } = this;
    const waiting = new Set(
      this.userTiles.filter((_, i) => userSpans[2 * i] <= step && step < userSpans[2 * i + 1]),
    );
    pen.beginPath();
    const side = this.data.hasRequests && waiting.size < 200 ? 5 : 2.5;
    for (const tile of waiting) pen.rect(x[tile] - side / 2, y[tile] - side / 2, side, side);
    this.stroke(this.colour("night"), 1);
    pen.fillStyle = this.colour("user");
    pen.fill();
  }

  /** The requests that lately appeared, boarded or gave up, each with its age from 0 to 1. */
  eventsAt(moment) {
    const step = this.steps[moment];
    const since = moment < FLASH ? step - FLASH : this.steps[moment - FLASH];
    const events = [];
    this.userTiles.forEach((tile, i) => {
      const [appeared, left] = [this.userSpans[2 * i], this.userSpans[2 * i + 1]];
      const ending = this.userGaveUp[i] ? "gives-up" : "boards";
      const [kind, when] = left <= step ? [ending, left] : ["user", appeared];
      const age = (step - when) / (step - since);
      if (age >= 0 && age < 1) events.push({ kind, tile, age });
    });
    return events;
  }

  drawEvents(moment) {
    const { pen, x, y } = this;
    const events = this.eventsAt(moment);
    const size = events.length > 100 ? 3 : 7;
    for (const { kind, tile, age } of events) {
      pen.beginPath();
      if (kind === "gives-up") {
        for (const slope of [0.7, -0.7]) {
          pen.moveTo(x[tile] - 0.7 * size, y[tile] - slope * size);
          pen.lineTo(x[tile] + 0.7 * size, y[tile] + slope * size);
        }
      } else {
        pen.arc(x[tile], y[tile], size * (1 + age / 2), 0, 2 * Math.PI);
      }
      pen.globalAlpha = 1 - 0.8 * age;
      this.stroke(this.colour(kind), 2);
    }
    pen.globalAlpha = 1;
  }

  drawChargers() {
    const { pen, x, y } = this;
    pen.beginPath();
    for (const tile of this.data.chargers) pen.rect(x[tile] - 6, y[tile] - 6, 12, 12);
    this.stroke(this.colour("charging"), 2);
  }

  drawVehicles(moment, byOwner) {
    const { pen, x, y, trajectory, status, steps } = this;
    const count = this.data.vehicles;
    const colours = this.data.statuses.map(([style]) => this.colour(style));
    const night = this.colour("night");
    for (let vehicle = 0; vehicle < count; vehicle++) {
      const at = (when) => when * count + vehicle;
      const here = trajectory[at(moment)];
      const free = byOwner ? ownerColour(vehicle, 68) : colours[VACANT];
      const now = status[at(moment)];
      if (this.data.statuses[now][0] === "off-duty") continue;
      pen.beginPath();
      pen.moveTo(x[here], y[here]);
      // A trail stops at a pickup, where the vehicle may have been replaced, and at skipped steps.
      for (let when = moment - 1; when >= Math.max(moment - TRAIL, 0); when--) {
        if (status[at(when)] !== VACANT || steps[when + 1] - steps[when] > 2) break;
        pen.lineTo(x[trajectory[at(when)]], y[trajectory[at(when)]]);
      }
      this.stroke(free, 1.6);
      pen.beginPath();
      pen.arc(x[here], y[here], count > 100 ? 2.5 : count > 40 ? 3.5 : 4.5, 0, 2 * Math.PI);
      pen.fillStyle = now === VACANT ? free : colours[now];
      pen.fill();
      this.stroke(night, 1.4);
    }
  }

  stroke(colour, width) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    this.pen.stroke();
  }
}
