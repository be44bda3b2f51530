// Connects the controls to the map and the charts.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const cityMap = new CityMap(byId("map"), data);
const curves = Array.from(document.querySelectorAll("[data-readings]"), (figure) => ({
  figure,
  readings: JSON.parse(figure.dataset.readings),
}));
const slider = byId("time");
const lastMoment = cityMap.steps.length - 1;

function written(value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 2 } : {};
  return value.toLocaleString("en", { maximumFractionDigits: 0, ...digits });
}

const demandLegend = (title) => ({
  title: `${title} ${data.hasRequests ? "requests an hour" : "pickups"} in each region`,
  ramp: RAMPS.demand,
  valueAt: (share) => data.demandUnit * Math.expm1(share * data.topDemand),
});
const [leastSpread, topSpread] = data.uncertaintyRange;
const LEGENDS = {
  demand: demandLegend("Forecast"),
  truth: demandLegend("Real"),
  uncertainty: {
    title: `Uncertainty: the standard deviation of ${data.latent}`,
    ramp: RAMPS.uncertainty,
    valueAt: (share) => leastSpread + share * (topSpread - leastSpread),
  },
  owner: { title: "Each region has the colour of the vehicle that counted or predicts it" },
};

function showLegend({ title, ramp, valueAt }, moment) {
  byId("legend-title").textContent = moment ? `${title}, as of ${moment}` : title;
  byId("ramp").style.background = ramp ? `linear-gradient(to right, ${ramp})` : "none";
  byId("ticks").replaceChildren();
  for (const share of ramp ? [0, 0.25, 0.5, 0.75, 1] : []) {
    byId("ticks").appendChild(document.createElement("span")).textContent = written(valueAt(share));
  }
}

function moveCursors(step) {
  const x = (100 * step) / (cityMap.steps[lastMoment] || 1);
  for (const { figure, readings } of curves) {
    figure.querySelector("b").textContent = readings.findLast(([at]) => at <= step)?.[1] ?? "-";
    figure.querySelector(".cursor").setAttribute("d", `M${x},0V100`);
  }
}

function show() {
  const moment = slider.valueAsNumber;
  const step = cityMap.steps[moment];
  const layer = byId("layers").querySelector(":checked").value;
  const shown = ["vehicles", "users", "roads"].map((name) => [name, byId(name).checked]);
  cityMap.draw(moment, layer, Object.fromEntries(shown));
  showLegend(LEGENDS[layer], data.frameMoments[cityMap.frameAt(step)]);
  moveCursors(step);
  byId("moment").textContent = data.moments[moment];
  slider.setAttribute("aria-valuetext", data.moments[moment]);
}

function resize() {
  const pixelsPerMetre = cityMap.fit();
  const metres = roundDown(100 / pixelsPerMetre);
  byId("scale").style.width = `${metres * pixelsPerMetre}px`;
  byId("scale").textContent = metres < 1000 ? `${written(metres)} m` : `${metres / 1000} km`;
  show();
}

let animation = null;

function pause() {
  cancelAnimationFrame(animation);
  animation = null;
  byId("play").textContent = "Play";
}

function play() {
  if (slider.valueAsNumber === lastMoment) slider.value = 0;
  let before = null;
  let owed = 0;
  const advance = (now) => {
    // A hidden tab gets no frames, and must not leap ahead when it is shown again.
    owed += (Math.min(now - (before ?? now), 250) / 1000) * Number(byId("speed").value);
    before = now;
    if (owed >= 1) {
      slider.value = slider.valueAsNumber + Math.floor(owed);
      owed %= 1;
      show();
    }
    if (slider.valueAsNumber === lastMoment) pause();
    else animation = requestAnimationFrame(advance);
  };
  byId("play").textContent = "Pause";
  animation = requestAnimationFrame(advance);
}

if (!data.hasForecast) {
  for (const choice of byId("layers").querySelectorAll("input")) {
    choice.checked = choice.value === "truth";
    choice.disabled = !choice.checked;
  }
}
if (!data.hasOwners) byId("layers").querySelector("[value=owner]").parentElement.remove();
slider.max = lastMoment;
slider.value = lastMoment;
byId("play").addEventListener("click", () => (animation === null ? play() : pause()));
document.querySelector(".stage").addEventListener("input", show);
window.addEventListener("resize", resize);
resize();
