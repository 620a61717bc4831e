"use strict";

const byId = (id) => document.getElementById(id);
const { rounds, runs: runRows, shot } = JSON.parse(byId("data").textContent);
const runs = runRows.map(([drawing, first, repeat, start]) => ({ drawing, first, repeat, start }));
const firstRound = runs[0].first;
const lastRound = runs.at(-1).first + runs.at(-1).repeat - 1;
const clamp = (value, low, high) => Math.min(Math.max(Math.trunc(value) || 0, low), high);
const runOf = (number) => runs.findLast((run) => run.first <= number);
const layersOf = (number) => rounds[runOf(number).drawing].layers;
const nanoseconds = (time) => `${+time.toFixed(3)} ns`;

// Layer 0 is the whole round.
let round = firstRound;
let layer = 0;

function shape(tag, className, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries({ class: className, ...attributes })) {
    element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const disc = (className, [cx, cy], r) => shape("circle", className, { cx, cy, r });
const line = (className, [x1, y1], [x2, y2]) => shape("line", className, { x1, y1, x2, y2 });
const box = (className, [x, y], half) =>
  shape("rect", className, { x: x - half, y: y - half, width: 2 * half, height: 2 * half });

function gateShapes([gate, a, b]) {
  if (!b) {
    const place = { x: a[0], y: a[1], "font-size": Math.min(0.5, 1.15 / gate.length) };
    return [box("gate", a, 0.42), shape("text", "gate-name", place, gate)];
  }
  const [x, y] = b;
  const plus = shape("path", "gate", { d: `M${x - 0.3} ${y}h0.6M${x} ${y - 0.3}v0.6` });
  const target = gate === "CX" ? [disc("gate", b, 0.3), plus] : [disc("control", b, 0.22)];
  return [line("link", a, b), disc("control", a, 0.22), ...target];
}

// Each end of an edge is [round, x, y]. An edge with one end goes to a boundary.
function edgeShapes([[time, ...here], other]) {
  const there = other?.slice(1);
  const style = other && other[0] !== time ? "between" : "";
  return ["edge-halo", `edge ${style}`].map((className) => {
    if (!other) return box(className, here, 0.52);
    return String(here) === String(there) ? disc(className, here, 0.56) : line(className, here, there);
  });
}

function fill(id, shapes) {
  const group = byId(id);
  group.replaceChildren();
  for (const element of shapes) group.append(element);
}

function showShot() {
  const events = shot.events.filter(([time]) => time === round);
  const edges = (shot.edges ?? []).filter((edge) => edge.some(([time]) => time === round));
  const marks = events.map(([, ...site]) => disc("event", site, 0.36));
  fill("overlay", byId("show-shot").checked ? [...edges.flatMap(edgeShapes), ...marks] : []);
  byId("shot-status").textContent =
    `Detection events: ${events.length} in this round, ${shot.events.length} in all. ` +
    (shot.edges ? "Edges are PyMatching's, over the whole shot." : "The noise model gives no matching.");
  byId("event-on").disabled = nextEvent() === undefined;
  [...byId("results").rows].forEach((row, k) => {
    row.classList.toggle("pending", shot.results[k].final > round);
    row.classList.toggle("now", shot.results[k].measured === round);
  });
}

function nextEvent() {
  const times = shot.events.map(([time]) => time).filter((t) => t >= firstRound && t <= lastRound);
  return times.find((time) => time > round) ?? times[0];
}

function setUpShot() {
  byId("shot").hidden = false;
  byId("event-on").onclick = () => go(nextEvent(), 0);
  for (const { index, measured, final, raw, corrected, frame } of shot.results) {
    const row = byId("results").insertRow();
    for (const value of [index, measured, final, raw, corrected, frame]) {
      row.insertCell().textContent = value;
    }
    row.classList.toggle("flipped", raw !== corrected);
    row.onclick = () => go(measured, 0);
  }
  const legend = {
    "detection event": [disc("event", [0, 0], 0.45)],
    "matched in a round": edgeShapes([[0, -0.6, 0], [0, 0.6, 0]]),
    "between rounds": edgeShapes([[0, 0, 0], [1, 0, 0]]),
    "to a boundary": edgeShapes([[0, 0, 0]]),
  };
  for (const [name, shapes] of Object.entries(legend)) {
    const item = byId("shot-legend").appendChild(document.createElement("li"));
    item.append(shape("svg", "", { viewBox: "-0.7 -0.7 1.4 1.4", width: 20 }, ...shapes), ` ${name}`);
  }
}

function go(newRound, newLayer) {
  round = clamp(newRound, firstRound, lastRound);
  const run = runOf(round);
  const { kind, duration, layers } = rounds[run.drawing];
  layer = clamp(newLayer, 0, layers.length);
  const start = run.start + (round - run.first) * duration;
  const current = layers[layer - 1];
  const [checks, order] = byId(`round-${run.drawing}`).content.firstChild.cloneNode(true).children;
  fill("checks", !current && byId("show-order").checked ? [checks, order] : [checks]);
  for (const id of ["checks", "overlay"]) byId(id).classList.toggle("behind", Boolean(current));
  fill("gates", current ? current.operations.flatMap(gateShapes) : []);
  byId("round").value = byId("round-number").value = round;
  Object.assign(byId("layer"), { max: layers.length, value: layer });
  byId("round-status").textContent =
    `Round ${round}: ${kind}, at ${nanoseconds(start)} for ${nanoseconds(duration)}`;
  byId("layer-status").textContent = current
    ? `Layer ${layer} of ${layers.length}: ` +
      `${[...new Set(current.operations.map(([gate]) => gate))].join(", ")}, ` +
      `at ${nanoseconds(start + current.start)} for ${nanoseconds(current.duration)}`
    : `The whole round: ${layers.length} layers`;
  byId("stage").style.setProperty("--zoom", byId("zoom").value);
  if (shot) showShot();
}

function stepLayer(step) {
  if (layer + step > layersOf(round).length && round < lastRound) go(round + 1, 0);
  else if (layer + step < 0 && round > firstRound) go(round - 1, layersOf(round - 1).length);
  else go(round, layer + step);
}

function nextChange() {
  const drawing = runOf(round).drawing;
  return runs.find((run) => run.first > round && run.drawing !== drawing)?.first ?? lastRound;
}

function followAddress() {
  const place = new URLSearchParams(location.hash.slice(1));
  go(Number(place.get("round")), Number(place.get("layer")));
}

for (const id of ["round", "round-number"]) {
  Object.assign(byId(id), { min: firstRound, max: lastRound });
}
byId("round").oninput = byId("round-number").onchange = ({ target }) => go(+target.value, layer);
byId("layer").oninput = ({ target }) => go(round, +target.value);
byId("round-back").onclick = () => go(round - 1, layer);
byId("round-on").onclick = () => go(round + 1, layer);
byId("layer-back").onclick = () => stepLayer(-1);
byId("layer-on").onclick = () => stepLayer(1);
byId("change-on").onclick = () => go(nextChange(), 0);
for (const id of ["show-order", "show-shot", "zoom"]) byId(id).oninput = () => go(round, layer);

const BUTTON_OF_KEY = {
  ArrowLeft: "round-back",
  ArrowRight: "round-on",
  ArrowUp: "layer-back",
  ArrowDown: "layer-on",
};
addEventListener("keydown", (event) => {
  const taken = ["range", "number"].includes(event.target.type) || event.altKey || event.metaKey;
  if (taken || !(event.key in BUTTON_OF_KEY)) return;
  event.preventDefault();
  byId(BUTTON_OF_KEY[event.key]).click();
});
addEventListener("hashchange", followAddress);
if (shot) setUpShot();
followAddress();
