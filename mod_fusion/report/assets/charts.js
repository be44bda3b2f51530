// A small line chart over the steps, with a cursor that follows the replay.

const PLOT = { left: 42, right: 284, top: 8, bottom: 96, width: 290, height: 114 };

function written(value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : {};
  return value.toLocaleString("en", { maximumFractionDigits: 0, ...digits });
}

function addElement(parent, name, text = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text }));
}

function addShape(parent, name, attributes, text = "") {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) shape.setAttribute(key, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

/** Round values that enclose `low` and `high`. */
function axisTicks(low, high) {
  const gap = roundDown((high - low || Math.abs(high) || 2) / 1.8);
  const first = Math.floor(low / gap);
  const count = Math.max(Math.ceil(high / gap) - first, 1) + 1;
  return Array.from({ length: count }, (_, i) => (first + i) * gap);
}

class Chart {
  constructor(parent, { title, points }, lastStep) {
    this.points = points;
    this.x = (step) => PLOT.left + (step / (lastStep || 1)) * (PLOT.right - PLOT.left);
    const figure = addElement(parent, "figure");
    const caption = addElement(figure, "figcaption", title);
    this.reading = addElement(caption, "b");
    const viewBox = `0 0 ${PLOT.width} ${PLOT.height}`;
    const svg = addShape(figure, "svg", { viewBox, role: "img", "aria-label": title });

    const values = points.length ? points.map(([, value]) => value) : [0];
    const ticks = axisTicks(Math.min(...values), Math.max(...values));
    const y = (value) =>
      PLOT.bottom - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (PLOT.bottom - PLOT.top);
    const label = (left, top, anchor, text) =>
      addShape(svg, "text", { x: left, y: top, "text-anchor": anchor }, text);
    for (const tick of ticks) {
      addShape(svg, "path", { class: "grid", d: `M${PLOT.left},${y(tick)}H${PLOT.right}` });
      const compact = { notation: tick < 1e4 ? "standard" : "compact", maximumSignificantDigits: 5 };
      label(PLOT.left - 5, y(tick) + 4, "end", tick.toLocaleString("en", compact));
    }
    label(PLOT.left, PLOT.height - 4, "start", "step 0");
    label(PLOT.right, PLOT.height - 4, "end", written(lastStep));
    const line = points.map(([step, value]) => `${this.x(step)},${y(value)}`).join("L");
    // The closing "h0" makes a single point show as a dot.
    if (line) addShape(svg, "path", { class: "curve", d: `M${line}h0` });
    this.cursor = addShape(svg, "path", { class: "cursor" });
  }

  show(step) {
    const point = this.points.findLast(([scored]) => scored <= step);
    this.reading.textContent = point ? written(point[1]) : "-";
    this.cursor.setAttribute("d", `M${this.x(step)},${PLOT.top}V${PLOT.bottom}`);
  }
}
