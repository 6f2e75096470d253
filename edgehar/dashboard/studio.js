// Recording and teaching. `request(route, init)` fetches one of the studio's routes, with the page's own token.

function mountStudio(root, request) {
  const { make, shape, picture } = studioParts;
  const POLL_MS = 300;
  const KINDS = {
    activity: { words: "an activity", seconds: 30, most: 120 },
    gesture: { words: "one gesture", seconds: 3, most: 120 },
    long: { words: "a long recording, to mark", seconds: 600, most: 3600 },
  };
  const button = (id, words, onclick) => make("button", { id, type: "button", onclick }, words);
  const label = make("input", { id: "new-label", type: "text", placeholder: "name", ariaLabel: "Name", maxLength: 50, required: true });
  label.setAttribute("autocapitalize", "none");
  const kind = make("select", { id: "kind", ariaLabel: "Kind" }, ...Object.entries(KINDS).map(([name, { words }]) => new Option(words, name)));
  const seconds = make("input", { id: "seconds", type: "number", value: 30, min: 1, max: 120, required: true, ariaLabel: "Seconds" });
  const record = make("button", { id: "record" }, "Record");
  const recorder = make("form", { id: "recorder" }, kind, label, make("label", {}, seconds, " s"), record);
  const examples = make("div", { id: "examples" });
  const marking = markingPanel(act, view);
  const falseAlarms = make("input", { id: "false-alarms", type: "number", min: 0.01, max: 100, step: "any", required: true });
  const alarmsForm = make("form", { hidden: true }, make("label", {}, "Allow ", falseAlarms, " false alarms an hour"), make("button", { id: "set-alarms", className: "plain" }, "Set"));
  const keepOld = make("input", { id: "keep-old", type: "checkbox" });
  const teach = button("teach", "Teach", teachAll);
  const downloads = [
    button("download", "Download model", () => download("bundle", "taught.ehar")),
    button("arduino", "Arduino library", () => download("arduino", "edgehar_model.zip")),
  ];
  const detections = make("ul", { id: "detections" });
  const matrix = make("div", { id: "matrix" });
  const advice = make("ul", { id: "advice" });
  const progress = make("p", { id: "progress", ariaLive: "polite" });
  const stop = button("stop", "Stop and keep", () => act("stop", {}));
  const cancel = button("cancel", "Cancel", () => act("cancel", {}));
  stop.hidden = cancel.hidden = true;
  root.replaceChildren(
    make("h2", {}, "Teach it your own"), recorder, examples, marking.panel, alarmsForm,
    make("div", { className: "row" }, teach, make("label", {}, keepOld, " keep the built-in labels too"), ...downloads),
    detections, matrix, advice, make("div", { id: "progress-bar", className: "row" }, progress, stop, cancel));

  const drawn = {};
  let latest = null;
  let refusal = "";
  let acting = "";
  let actions = 0;

  async function ask(route, body) {
    const answer = await request(route, { method: body ? "POST" : "GET", body: body && JSON.stringify(body) }).catch(() => {
      throw new Error("edgehar is not answering");
    });
    if (!answer.ok) throw new Error(await answer.text());
    return answer;
  }

  function say(words, failed) {
    if (progress.textContent !== words) progress.textContent = words;
    progress.classList.toggle("failed", failed);
  }

  function refuse(error) {
    refusal = error.message;
    say(refusal, true);
  }

  // The second tap of a double tap asks for nothing.
  async function act(route, body) {
    const asked = JSON.stringify([route, body]);
    if (asked === acting) return false;
    acting = asked;
    refusal = "";
    try {
      const state = await (await ask(route, body)).json();
      actions++;
      show(state);
      return true;
    } catch (error) {
      refuse(error);
      return false;
    } finally {
      if (asked === acting) acting = "";
    }
  }

  async function view(id) {
    return ask("view", { id }).then((answer) => answer.json(), refuse);
  }

  async function download(route, name) {
    try {
      make("a", { href: URL.createObjectURL(await (await ask(route)).blob()), download: name }).click();
    } catch (error) {
      refuse(error);
    }
  }

  // A number that was typed and not set is still what the user wants.
  async function teachAll() {
    const typed = !alarmsForm.hidden && Number(falseAlarms.value) !== latest.false_alarms;
    if (typed && !(await act("false_alarms", { an_hour: Number(falseAlarms.value) }))) return;
    act("teach", { keep_old: keepOld.checked });
  }

  // The sliders shade what Trim would cut.
  function exampleCard({ id, label: name, seconds: length, waveform, trimmed }, index) {
    const shade = (x) => shape("rect", { x, y: -1, width: 0, height: 2, fill: "#11161d", opacity: 0.8 });
    const slider = (ariaLabel, value) => make("input", { type: "range", min: 0, max: length, step: 0.1, value, ariaLabel });
    const action = (className, words, onclick) => make("button", { className: `plain ${className}`, onclick }, words);
    const before = shade(0);
    const after = shade(length);
    const start = slider("Start", 0);
    const end = slider("End", length);
    const caption = make("span", {}, `${index + 1}: ${length} s`);
    const trim = action("trim", "Trim", () => act("trim", { id, start: Number(start.value), end: Number(end.value) }));
    const undo = action("undo", "Undo", () => act("undo_trim", { id }));
    const remove = action("delete", "Delete", () => confirm(`Delete example ${index + 1} of ${name}?`) && act("delete", { id }));
    trim.disabled = true;
    undo.hidden = !trimmed;
    start.oninput = end.oninput = () => {
      before.setAttribute("width", start.value);
      after.setAttribute("x", end.value);
      after.setAttribute("width", length - end.value);
      caption.textContent = `${start.value} to ${end.value} s`;
      trim.disabled = Number(end.value) <= Number(start.value);
    };
    const buttons = make("div", { className: "row" }, caption, trim, undo, remove);
    return make("div", { className: "example" }, picture(length, waveform, before, after), start, end, buttons);
  }

  function labelGroup(name, own) {
    const itsKind = make("select", { className: "kind", ariaLabel: `Kind of ${name}` }, new Option("activity"), new Option("gesture"));
    const shownKind = own[0].gesture ? "gesture" : "activity";
    itsKind.value = shownKind;
    itsKind.onchange = async () => {
      if (!(await act("kind", { label: name, gestures: itsKind.value === "gesture" }))) itsKind.value = shownKind;
    };
    const heading = make("div", { className: "row" }, make("b", {}, name), itsKind);
    return make("div", {}, heading, make("div", { className: "row" }, ...own.map(exampleCard)));
  }

  function showExamples(all) {
    const names = [...new Set(all.map((each) => each.label))];
    examples.replaceChildren(...names.map((name) => labelGroup(name, all.filter((each) => each.label === name))));
  }

  function matrixTable({ labels, rows }) {
    const total = (row) => row.reduce((sum, count) => sum + count);
    const heading = (words) => make("th", {}, words);
    const columns = [...labels.keys()].filter((n) => total(rows[n]) || rows.some((row) => row[n]));
    const cell = (truth, said) => {
      const share = rows[truth][said] / total(rows[truth]);
      const made = make("td", {}, `${Math.round(100 * share)}%`);
      made.style.background = `rgb(${said === truth ? "46 160 67" : "218 54 51"} / ${0.7 * share})`;
      return made;
    };
    const line = (truth) => make("tr", {}, heading(labels[truth]), ...columns.map((said) => cell(truth, said)));
    const lines = [...labels.keys()].filter((truth) => total(rows[truth])).map(line);
    const caption = make("caption", {}, "Each row is what you did, and each column what the model said, on signal that it did not learn from.");
    return make("table", {}, caption, make("tr", {}, heading(""), ...columns.map((n) => heading(labels[n]))), ...lines);
  }

  function showProgress({ recording, busy, message, failed }) {
    if (recording?.waiting) say("The sensor is not sending, so nothing is being recorded. Waiting for it…", true);
    else if (recording?.elapsed < 0) say(`Get ready: ${Math.ceil(-recording.elapsed)}`, false);
    else if (recording) say(`● Recording ${recording.label}: ${Math.ceil(recording.seconds - recording.elapsed)} s left`.replace(" :", ":"), false);
    else if (busy) say(`${busy}…`, false);
    else say(refusal || message, Boolean(refusal) || failed);
  }

  // Redrawing what has not changed would undo what the user is typing or dragging.
  function whenChanged(name, value, draw) {
    if (JSON.stringify(value) === drawn[name]) return;
    drawn[name] = JSON.stringify(value);
    draw(value);
  }

  function show(state) {
    const items = (lines) => lines.map((line) => make("li", {}, line));
    latest = state;
    whenChanged("status", [state.busy, state.message], () => (refusal = ""));
    whenChanged("examples", state.examples, showExamples);
    whenChanged("matrix", state.matrix, (value) => matrix.replaceChildren(value ? matrixTable(value) : ""));
    whenChanged("advice", state.advice, (lines) => advice.replaceChildren(...items(lines)));
    whenChanged("detections", state.detections, (lines) => detections.replaceChildren(...items(lines)));
    whenChanged("keepOld", state.keep_old, (value) => (keepOld.checked = value));
    whenChanged("falseAlarms", state.false_alarms, (value) => (falseAlarms.value = value));
    marking.show(state.long);
    showProgress(state);
    const isMarked = state.long.some((each) => each.marks);
    alarmsForm.hidden = !isMarked && !state.detections.length;
    record.disabled = Boolean(state.busy);
    teach.disabled = Boolean(state.busy) || !(state.examples.length || isMarked);
    downloads.forEach((each) => (each.disabled = !state.taught));
    cancel.hidden = !state.recording;
    stop.hidden = !state.recording || Boolean(state.recording.label);
  }

  // An answer that an action has overtaken is out of date.
  async function refresh() {
    try {
      const before = actions;
      const state = root.hidden ? null : await (await ask("state")).json();
      if (state && before === actions) show(state);
    } catch (error) {
      say(error.message, true);
    }
    setTimeout(refresh, POLL_MS);
  }

  kind.onchange = () => {
    seconds.max = KINDS[kind.value].most;
    seconds.value = KINDS[kind.value].seconds;
    label.hidden = label.disabled = kind.value === "long";
  };
  recorder.onsubmit = (event) => {
    event.preventDefault();
    if (latest?.busy) return;
    if (kind.value === "long") act("record_long", { seconds: Number(seconds.value) });
    else act("record", { label: label.value, seconds: Number(seconds.value), gestures: kind.value === "gesture" });
  };
  alarmsForm.onsubmit = (event) => {
    event.preventDefault();
    act("false_alarms", { an_hour: Number(falseAlarms.value) });
  };
  keepOld.onchange = () => act("keep_old", { keep_old: keepOld.checked });
  refresh();
}
