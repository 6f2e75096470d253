// Recording and teaching. The token comes after the address's #, which a browser never sends or logs.
"use strict";

let listed = "", refused = "";

async function ask(route, body) {
  const answer = await fetch(`studio/${route}?source=${byId("source").value || 0}`, {
    method: body ? "POST" : "GET",
    headers: { "X-Edgehar-Token": location.hash.slice(1) },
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

function showExamples(examples) {
  const rows = new Map();
  for (const example of examples) {
    if (!rows.has(example.label)) rows.set(example.label, element("div", { className: "row" }, element("b", {}, example.label)));
    const row = rows.get(example.label), number = row.children.length;
    const remove = () => confirm(`Delete example ${number} of ${example.label}?`) && act("delete", { id: example.id });
    row.append(element("button", { title: `Delete ${example.name}`, onclick: remove }, `example ${number} ✕`));
  }
  byId("examples").replaceChildren(...rows.values());
}

function progress({ recording, busy, message }) {
  if (!recording) return busy ? `${busy}…` : refused || message;
  if (recording.elapsed < 0) return `Get ready: ${Math.ceil(-recording.elapsed)}`;
  return `● Recording ${recording.label}: ${Math.ceil(recording.seconds - recording.elapsed)} s left`;
}

function showStudio(state) {
  const lists = JSON.stringify([state.examples, state.advice]);
  if (lists !== listed) {
    listed = lists;
    showExamples(state.examples);
    byId("advice").replaceChildren(...state.advice.map((line) => element("li", {}, line)));
  }
  byId("progress").textContent = progress(state);
  byId("record").disabled = Boolean(state.busy);
  byId("teach").disabled = Boolean(state.busy) || !state.examples.length;
  byId("download").disabled = !state.taught;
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
  act("record", { label: byId("new-label").value, seconds: Number(byId("seconds").value) });
};
byId("cancel").onclick = () => act("cancel", {});
byId("teach").onclick = () => act("teach", { gestures: byId("as-gestures").checked });
byId("download").onclick = async () => {
  const href = URL.createObjectURL(await (await ask("bundle")).blob());
  element("a", { href, download: "taught.ehar" }).click();
};
refreshStudio();
