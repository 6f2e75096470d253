// Labels and messages are the user's text: they only ever go into textContent or onto a canvas.
"use strict";

const DIM = "#93a1b5", GRID = "#2c3644", AXES = ["#ff7b72", "#7ee787", "#79c0ff"];
const byId = (id) => document.getElementById(id);
// The token comes after the address's #, which a browser never sends or logs.
// It is read for each request, since pasting an address with a new token does not reload the page.
function request(route, init) {
  const name = byId("source").value;
  const query = name ? `?name=${encodeURIComponent(name)}` : "";
  return fetch(route + query, { ...init, headers: { "X-Edgehar-Token": location.hash.slice(1) } });
}

let classes = [];
let shownAlarms = "";
let picked = false;

function colour(label) {
  const index = classes.indexOf(label);
  return index < 0 ? "#66748a" : `hsl(${(index * 137.5 + 20) % 360} 65% 62%)`;
}

function surface(id) {
  const canvas = byId(id), width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const line = (style, points, thickness = 1.4) => {
    pen.strokeStyle = style;
    pen.lineWidth = thickness;
    pen.beginPath();
    points.forEach(([x, y]) => pen.lineTo(x, y));
    pen.stroke();
  };
  const text = (words, x, y, style = DIM, most) => {
    pen.fillStyle = style;
    pen.fillText(words, x, y, most);
  };
  return { pen, width, height, line, text };
}

function drawSignal(signal) {
  const { width, height, line, text } = surface("signal");
  if (!signal.length) return;
  const end = signal.at(-1)[0], top = Math.max(1.5, ...signal.flatMap((row) => row.slice(1).map(Math.abs)));
  const y = (value) => height / 2 - (value / top) * (height / 2 - 6);
  for (const level of [-1, 0, 1].map((sign) => sign * Math.floor(top))) {
    line(GRID, [[24, y(level)], [width, y(level)]], 1);
    text(level, 0, y(level));
  }
  AXES.forEach((style, axis) => {
    const rows = signal.filter((row) => row[0] >= end - 10);
    line(style, rows.map((row) => [width + ((row[0] - end) / 10) * (width - 24), y(row[axis + 1])]));
  });
}

function drawAttitude(signal) {
  const { pen, width, height, line, text } = surface("attitude");
  if (!signal.length) return;
  const recent = signal.filter((row) => row[0] > signal.at(-1)[0] - 0.5);
  const [x, y, z] = [1, 2, 3].map((axis) => recent.reduce((sum, row) => sum + row[axis], 0));
  // Both are zero with the forearm level and the palm down.
  const angles = { pitch: Math.atan2(x, Math.hypot(y, z)), roll: Math.atan2(y, z) };
  Object.entries(angles).forEach(([name, angle], index) => {
    const radius = Math.min(width / 4, height / 2) - 18, cx = (width * (1 + 2 * index)) / 4, cy = height / 2 - 10;
    const dx = radius * Math.cos(angle), dy = -radius * Math.sin(angle);
    pen.strokeStyle = GRID;
    pen.lineWidth = 1;
    pen.beginPath();
    pen.arc(cx, cy, radius, 0, 2 * Math.PI);
    pen.stroke();
    line(GRID, [[cx - radius, cy], [cx + radius, cy]], 1);
    line(AXES[index], [[cx, cy], [cx + dx, cy + dy]], 4);
    pen.textAlign = "center";
    text(`${name} ${Math.round((angle * 180) / Math.PI)}°`, cx, height - 8);
  });
}

function drawTimeline(decisions) {
  const { pen, width, height, text } = surface("timeline");
  if (!decisions.length) return;
  const labels = [...new Set(decisions.map((decision) => decision[1]))], left = 110;
  const steps = decisions.slice(1).map((decision, index) => decision[0] - decisions[index][0]).sort((a, b) => a - b);
  const hop = Math.min(5, steps[steps.length >> 1] ?? 1); // the median: a reload makes one step short
  const start = decisions[0][0] - hop, span = Math.max(30, decisions.at(-1)[0] - start);
  const row = Math.min(28, (height - 18) / labels.length), x = (t) => left + ((t - start) / span) * (width - left);
  labels.forEach((label, index) => text(label, 0, (index + 0.5) * row, DIM, left - 8));
  for (const [t, label] of decisions) {
    pen.fillStyle = colour(label);
    pen.fillRect(x(t - hop), labels.indexOf(label) * row + 2, x(t) - x(t - hop) + 0.7, row - 4);
  }
  for (let part = 0; part < 5; part++) text(Math.round(start + (part * span) / 5), x(start + (part * span) / 5), height - 7);
}

function drawLatency(decisions, latency) {
  const { width, height, line, text } = surface("latency");
  if (!decisions.length) return;
  const ms = (name) => (latency[name] / 1000).toFixed(2), top = 1.1 * Math.max(...decisions.map((each) => each[3]));
  byId("latency-title").textContent = `Latency, last byte to decision (ms): p50 ${ms("p50")}` + (decisions.length < 100 ? "" : `, p99 ${ms("p99")}`);
  const y = (value) => 6 + (1 - value / top) * (height - 12), step = (width - 40) / Math.max(30, decisions.length - 1);
  for (const level of [0, top / 2, top]) {
    line(GRID, [[40, y(level)], [width, y(level)]], 1);
    text(level.toFixed(2), 0, y(level));
  }
  line("#d2a8ff", decisions.map((decision, index) => [40 + index * step, y(decision[3])]));
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function showProbabilities(probabilities) {
  const floor = probabilities.map(([, chance]) => chance).sort((a, b) => b - a)[11] ?? 0;
  const rows = probabilities.filter(([, chance]) => chance >= floor).map(([label, chance]) => {
    const bar = element("div", {});
    Object.assign(bar.style, { width: `${100 * chance}%`, background: colour(label) });
    const percent = element("span", {}, `${Math.round(100 * chance)}%`);
    return element("div", { className: "class" }, element("span", { title: label }, label), bar, percent);
  });
  byId("probabilities").replaceChildren(...rows);
}

// Senders come and go. One that the user picked stays in the menu, so that the page does not turn to another wearer.
function showSources(names) {
  const menu = byId("source"), chosen = menu.value;
  const listed = picked && !names.includes(chosen) ? [...names, chosen] : names;
  if (JSON.stringify(listed) === JSON.stringify([...menu.options].map((option) => option.value))) return;
  menu.replaceChildren(...listed.map((name) => new Option(name, name, false, name === chosen)));
}

function showAlarms(alarms) {
  if (JSON.stringify(alarms) === shownAlarms) return;
  shownAlarms = JSON.stringify(alarms);
  const banner = ({ title, text, active }) => element("section", { className: active ? "active" : "" }, element("b", {}, title), " ", text);
  byId("alarms").replaceChildren(...alarms.map(banner));
  // A tab in the background shows only its title.
  document.title = [...alarms.filter((alarm) => alarm.active).map((alarm) => `${alarm.title}!`), "edgehar"].join(" ");
}

// With no signal, the last decision is no longer what the wearer is doing.
function showDecision(last, absence) {
  byId("label").textContent = last ? absence || last[1] : "waiting";
  byId("label").style.color = colour(absence ? null : last?.[1]);
  byId("confidence").textContent = last && !absence ? `${Math.round(100 * last[2])}%` : "";
  document.body.classList.toggle("stale", Boolean(absence));
}

function show(state) {
  showSources(state.sources);
  showAlarms(state.alarms);
  classes = state.probabilities.map(([label]) => label);
  showDecision(state.decisions.at(-1), state.sending ? "" : "no signal");
  byId("status").textContent = state.rate && state.sending ? `${state.state}, ${+state.rate.toFixed(1)} Hz` : state.state;
  byId("notices").textContent = state.notices.join("\n");
  byId("studio").hidden = !state.studio;
  byId("gesture").textContent = state.sending && state.gesture && state.signal.at(-1)?.[0] < state.gesture[1] + 3 ? state.gesture[0] : "";
  byId("figures").replaceChildren(...state.figures.map(([title, text]) => element("section", {}, element("h2", {}, title), text)));
  showProbabilities(state.sending ? state.probabilities : []);
  drawSignal(state.signal);
  drawAttitude(state.signal);
  drawTimeline(state.decisions);
  drawLatency(state.decisions, state.latency);
}

function showTrouble(words) {
  byId("status").textContent = words;
  showDecision([], "no signal");
}

async function refresh() {
  try {
    const answer = await request("state");
    if (answer.ok) show(await answer.json());
    else showTrouble(await answer.text());
  } catch {
    showTrouble("edgehar is not answering");
  }
  setTimeout(refresh, document.hidden ? 2000 : 200);
}

byId("source").onchange = () => (picked = true);
mountStudio(byId("studio"), (route, init) => request(`studio/${route}`, init));
refresh();
