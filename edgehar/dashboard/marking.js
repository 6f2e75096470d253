// Marking stretches on a long recording, and the drawing that the studio shares. It is served with studio.js.
// Labels are the user's text: they only ever go into text nodes.
"use strict";

const studioParts = {
  colours: ["#ff7b72", "#7ee787", "#79c0ff"],

  make(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  },

  shape(tag, attributes, ...children) {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.append(...children);
    return made;
  },

  // Each axis is a band from its lowest to its highest value. Across is seconds, and down is -1 to 1.
  picture(seconds, waveform, ...over) {
    const top = Math.max(1.2, ...waveform.flatMap((row) => row.slice(1).map(Math.abs)));
    const bands = studioParts.colours.map((fill, axis) => {
      const edge = (column) => waveform.map((row) => `${row[0]},${-row[column] / top}`);
      const points = [...edge(1 + axis), ...edge(4 + axis).reverse()].join(" ");
      return studioParts.shape("polygon", { points, fill, stroke: fill, opacity: 0.7, "vector-effect": "non-scaling-stroke" });
    });
    return studioParts.shape("svg", { viewBox: `0 -1 ${seconds || 1} 2`, preserveAspectRatio: "none" }, ...bands, ...over);
  },
};

// `act` changes something, and gives whether that worked. `view` fetches one recording.
function markingPanel(act, view) {
  const { make, shape, picture } = studioParts;
  const PIXELS_A_SECOND = 3;
  const TICK_SECONDS = [1, 2, 5, 10, 30];
  const TICKS_ON_A_PHONE = 6;
  const number = (id, ariaLabel) => make("input", { id, type: "number", min: 0, step: 0.1, required: true, ariaLabel });
  const chooser = make("select", { id: "long", ariaLabel: "Recording" });
  const strip = make("div", { id: "strip" });
  const notes = make("p", { className: "hint" });
  const label = make("input", { id: "mark-label", type: "text", placeholder: "what happened", maxLength: 50, required: true, ariaLabel: "What happened" });
  label.setAttribute("autocapitalize", "none");
  const start = number("mark-start", "From");
  const end = number("mark-end", "To");
  const form = make("form", {}, label, make("label", {}, "from ", start), make("label", {}, "to ", end, " s"), make("button", { id: "mark" }, "Mark"));
  const list = make("div", { id: "marks" });
  const nothing = make("button", { id: "nothing", className: "plain" }, "Nothing happened in it");
  const remove = make("button", { id: "delete-long", className: "plain" }, "Delete recording");
  const selection = shape("rect", { y: -1, height: 2, width: 0, fill: "#e4e9f0", opacity: 0.25 });
  const panel = make("div", { hidden: true },
    make("h3", {}, "Mark what to detect"),
    make("p", { className: "hint" }, "Drag across each time that it happened. Mark them all: the rest is learnt as not happening. Swipe the times under the picture to scroll."),
    chooser, notes, strip, form, list, make("div", { className: "row" }, nothing, remove));
  let listed = "";
  let known = new Set();
  let marks = [];

  function showSelection() {
    selection.setAttribute("x", Number(start.value));
    selection.setAttribute("width", Math.max(0, end.value - start.value));
  }

  function ruler(seconds, width) {
    const step = TICK_SECONDS.find((each) => seconds / each <= TICKS_ON_A_PHONE) ?? TICK_SECONDS.at(-1);
    const made = make("div", { id: "ruler" });
    made.style.width = width;
    for (let time = 0; time < seconds; time += step) {
      const tick = make("span", {}, `${time} s`);
      tick.style.left = `${(100 * time) / seconds}%`;
      made.append(tick);
    }
    return made;
  }

  function letDrag(drawing, seconds) {
    const timeAt = (event) => {
      const box = drawing.getBoundingClientRect();
      return Math.min(1, Math.max(0, (event.clientX - box.left) / box.width)) * seconds;
    };
    drawing.onpointerdown = (down) => {
      const anchor = timeAt(down);
      drawing.setPointerCapture(down.pointerId);
      drawing.onpointermove = (move) => {
        start.value = Math.min(anchor, timeAt(move)).toFixed(1);
        end.value = Math.max(anchor, timeAt(move)).toFixed(1);
        showSelection();
      };
    };
    drawing.onlostpointercapture = () => (drawing.onpointermove = null);
  }

  async function save(changed) {
    if (!(await act("mark", { id: chooser.value, marks: changed }))) return;
    start.value = end.value = "";
    await open();
  }

  function markRow(mark) {
    const onclick = () => save(marks.filter((other) => other !== mark));
    const text = make("span", {}, `${mark[2]}: ${mark[0]} to ${mark[1]} s`);
    return make("div", { className: "row" }, text, make("button", { className: "plain", onclick }, "Remove"));
  }

  async function open() {
    const id = chooser.value;
    const seen = id && (await view(id));
    if (id !== chooser.value) return;
    form.hidden = strip.hidden = !seen;
    nothing.hidden = !seen || seen.marks !== null;
    marks = seen?.marks ?? [];
    list.replaceChildren(...marks.map(markRow));
    notes.textContent = (seen?.notes ?? []).map(([from, to, words]) => `${words} (${from} to ${to} s)`).join("; ");
    if (!seen) return;
    const band = (y, height, fill, opacity) => ([from, to]) => shape("rect", { x: from, y, width: Math.max(to - from, 0.2), height, fill, opacity });
    const over = [...marks.map(band(-1, 2, "#ffd866", 0.3)), ...seen.notes.map(band(0.92, 0.08, "#d2a8ff", 1)), selection];
    const drawing = picture(seen.seconds, seen.waveform, ...over);
    drawing.style.width = `max(100%, ${seen.seconds * PIXELS_A_SECOND}px)`;
    start.max = end.max = seen.seconds;
    letDrag(drawing, seen.seconds);
    const scrolled = strip.scrollLeft;
    strip.replaceChildren(drawing, ruler(seen.seconds, drawing.style.width));
    strip.scrollLeft = scrolled;
    showSelection();
  }

  function option({ id, title, clip, marks: count }) {
    const marked = count === null ? "not marked yet" : `marks: ${count}`;
    return new Option(`${clip ? "Clip" : "Recording"} of ${title} (${marked})`, id);
  }

  // A recording that was just made is opened. A clip that arrives takes nobody away from their work.
  function show(recordings) {
    if (JSON.stringify(recordings) === listed) return;
    listed = JSON.stringify(recordings);
    const before = chooser.value;
    const fresh = recordings.findLast((each) => !each.clip && !known.has(each.id));
    const chosen = fresh ?? recordings.find((each) => each.id === before) ?? recordings.at(-1);
    known = new Set(recordings.map((each) => each.id));
    panel.hidden = !recordings.length;
    chooser.replaceChildren(...recordings.map(option));
    chooser.value = chosen?.id ?? "";
    if (chooser.value !== before) open();
  }

  chooser.onchange = open;
  start.oninput = end.oninput = showSelection;
  form.onsubmit = (event) => {
    event.preventDefault();
    save([...marks, [Number(start.value), Number(end.value), label.value]]);
  };
  nothing.onclick = () => save([]);
  remove.onclick = () => confirm("Delete this recording, and its marks?") && act("delete", { id: chooser.value });
  return { panel, show };
}
