// Recording and teaching.
"use strict";

let listed = "", refused = "";

async function ask(route, body) {
  const answer = await fetch(`studio/${route}?source=${byId("source").value || 0}`, {
    method: body ? "POST" : "GET",
    headers,
    body: body && JSON.stringify(body),
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer;
}

async function act(route, body) {
  refused = "";
  try {
    showStudio(await (await ask(route, body)).json());
  } catch (error) {
    byId("progress").textContent = refused = error.message;
  }
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Each axis is a band from its lowest to its highest value. The sliders shade what Trim would cut.
function exampleCard({ id, label, seconds, waveform }, number) {
  const top = Math.max(1.2, ...waveform.flatMap((row) => row.slice(1).map(Math.abs)));
  const bands = AXES.map((fill, axis) => {
    const edge = (column) => waveform.map((row) => `${row[0]},${-row[column] / top}`);
    const points = [...edge(1 + axis), ...edge(4 + axis).reverse()].join(" ");
    return shape("polygon", { points, fill, stroke: fill, opacity: 0.7, "vector-effect": "non-scaling-stroke" });
  });
  const shades = [0, seconds].map((x) => shape("rect", { x, y: -1, width: 0, height: 2, fill: "#11161d", opacity: 0.8 }));
  const [start, end] = Object.entries({ Start: 0, End: seconds }).map(([ariaLabel, value]) =>
    element("input", { type: "range", min: 0, max: seconds, step: 0.1, value, ariaLabel }));
  const length = element("span", {}, `${seconds} s`);
  const trim = element("button", { className: "trim", disabled: true }, "Trim");
  trim.onclick = () => act("trim", { id, start: +start.value, end: +end.value });
  start.oninput = end.oninput = () => {
    shades[0].setAttribute("width", start.value);
    shades[1].setAttribute("x", end.value);
    shades[1].setAttribute("width", seconds - end.value);
    length.textContent = `${start.value} to ${end.value} s`;
    trim.disabled = +end.value <= +start.value;
  };
  const remove = () => confirm(`Delete example ${number} of ${label}?`) && act("delete", { id });
  const picture = shape("svg", { viewBox: `0 -1 ${seconds || 1} 2`, preserveAspectRatio: "none" }, ...bands, ...shades);
  const buttons = element("div", { className: "row" }, length, trim, element("button", { className: "delete", onclick: remove }, "Delete"));
  return element("div", { className: "example" }, picture, start, end, buttons);
}

function showExamples(examples) {
  const rows = new Map();
  for (const example of examples) {
    if (!rows.has(example.label)) rows.set(example.label, element("div", { className: "row" }, element("b", {}, example.label)));
    const row = rows.get(example.label);
    row.append(exampleCard(example, row.children.length));
  }
  byId("examples").replaceChildren(...rows.values());
}

function matrixTable({ labels, rows }) {
  const total = (row) => row.reduce((sum, count) => sum + count), heading = (label) => element("th", {}, label);
  const columns = [...labels.keys()].filter((n) => total(rows[n]) || rows.some((row) => row[n]));
  const lines = rows.flatMap((row, truth) => total(row) ? element("tr", {}, heading(labels[truth]), ...columns.map((said) => {
    const share = row[said] / total(row), cell = element("td", {}, `${Math.round(100 * share)}%`);
    cell.style.background = `rgb(${said === truth ? "46 160 67" : "218 54 51"} / ${0.7 * share})`;
    return cell;
  })) : []);
  const caption = element("caption", {}, "Each row is what you did, and each column what the model said, on signal that it did not learn from.");
  return element("table", {}, caption, element("tr", {}, heading(""), ...columns.map((n) => heading(labels[n]))), ...lines);
}

function progress({ recording, busy, message }) {
  if (!recording) return busy ? `${busy}…` : refused || message;
  if (recording.elapsed < 0) return `Get ready: ${Math.ceil(-recording.elapsed)}`;
  return `● Recording ${recording.label}: ${Math.ceil(recording.seconds - recording.elapsed)} s left`;
}

function showStudio(state) {
  const lists = JSON.stringify([state.examples, state.advice, state.matrix]);
  if (lists !== listed) {
    listed = lists;
    showExamples(state.examples);
    byId("matrix").replaceChildren(state.matrix ? matrixTable(state.matrix) : "");
    byId("advice").replaceChildren(...state.advice.map((line) => element("li", {}, line)));
  }
  byId("progress").textContent = progress(state);
  byId("record").disabled = Boolean(state.busy);
  byId("teach").disabled = Boolean(state.busy) || !state.examples.length;
  byId("download").disabled = byId("arduino").disabled = !state.taught;
  byId("cancel").hidden = !state.recording;
}

async function refreshStudio() {
  try {
    if (!byId("studio").hidden) showStudio(await (await ask("state")).json());
  } catch (error) {
    byId("progress").textContent = error.message;
  }
  setTimeout(refreshStudio, 300);
}

byId("recorder").onsubmit = (event) => {
  event.preventDefault();
  act("record", { label: byId("new-label").value, seconds: Number(byId("seconds").value), gestures: byId("as-gestures").checked });
};
byId("cancel").onclick = () => act("cancel", {});
byId("as-gestures").onchange = () => (byId("seconds").value = byId("as-gestures").checked ? 3 : 30);
byId("teach").onclick = () => act("teach", { gestures: byId("as-gestures").checked, keep_old: byId("keep-old").checked });
for (const [id, route, download] of [["download", "bundle", "taught.ehar"], ["arduino", "arduino", "edgehar_model.zip"]]) {
  byId(id).onclick = async () => {
    try {
      element("a", { href: URL.createObjectURL(await (await ask(route)).blob()), download }).click();
    } catch (error) {
      refused = error.message;
    }
  };
}
refreshStudio();
