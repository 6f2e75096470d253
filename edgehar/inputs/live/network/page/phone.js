// Sends the phone's motion in Sensor Logger's JSON, and shows the answers.
// Names, labels and messages are the user's text: they only ever go into textContent.
"use strict";

(() => {
  const SEND_MS = 250;
  const RETRY_MS = 1000;
  const ANSWER_MS = 8000;
  const HELD_MS = 10 * 60 * 1000; // of samples, through an outage
  const MOST_IN_MESSAGE = 600; // samples
  const PAUSE_MS = 1500; // without a reading
  const TRACE_SAMPLES = 360;
  const GRAVITY = 9.80665; // m/s²
  const RADIANS = Math.PI / 180;
  const AXIS_COLOURS = ["#ff7b72", "#7ee787", "#79c0ff"];

  const byId = (id) => document.getElementById(id);
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const randomId = () => Array.from(crypto.getRandomValues(new Uint8Array(6)), (byte) => byte.toString(16).padStart(2, "0")).join("");
  const tokenHeader = () => ({ "X-Edgehar-Token": location.hash.slice(1) });

  // A private tab may refuse storage.
  function stored(key, value) {
    try {
      if (value !== undefined) localStorage.setItem(key, value);
      return localStorage.getItem(key) ?? "";
    } catch {
      return value ?? "";
    }
  }

  const deviceId = stored("device") || stored("device", randomId());
  const sessionId = randomId();
  const waiting = []; // samples that are in no message yet
  const trace = [];
  let sender = ""; // as a query
  let unanswered = null; // a message is sent again, unchanged, until it is answered
  let messageId = 0;
  let running = false;
  let sending = false;
  let lastReading = 0; // by Date.now()
  let clockOffset = 0; // from an event's timeStamp to ms since 1970
  let startedAt = 0;
  let problem = "";
  let wakeLock = null;
  let hasStudio = false;

  function onMotion(event) {
    const total = event.accelerationIncludingGravity;
    if (total?.x == null) return;
    const now = Date.now();
    if (now - lastReading > PAUSE_MS) {
      // An event's clock may stand still while the phone sleeps.
      clockOffset = now - performance.now();
      if (lastReading > startedAt) {
        const seconds = Math.round((now - lastReading) / 1000);
        byId("notice").textContent = `Paused for ${seconds} s, in which nothing was measured. Keep this page in front, with the screen on.`;
      }
    }
    lastReading = now;
    const turn = event.rotationRate;
    const sample = {
      ms: clockOffset + event.timeStamp,
      total: [total.x, total.y, total.z],
      turn: turn?.alpha == null ? null : [turn.alpha, turn.beta, turn.gamma].map((degrees) => degrees * RADIANS),
    };
    waiting.push(sample);
    trace.push(sample.total);
    if (trace.length > TRACE_SAMPLES) trace.shift();
    if (sample.ms - waiting[0].ms > HELD_MS) {
      waiting.splice(0, MOST_IN_MESSAGE);
      byId("notice").textContent = "The computer was out of reach for over ten minutes, so the oldest movement was dropped.";
    }
  }

  function entry(name, ms, values) {
    const [x, y, z] = values.map((value) => Number(value.toFixed(4)));
    return { name, time: Math.round(ms * 1e3) * 1e3, values: { x, y, z } };
  }

  function nextMessage() {
    const payload = [];
    for (const { ms, total, turn } of waiting.splice(0, MOST_IN_MESSAGE)) {
      payload.push(entry("totalacceleration", ms, total));
      if (turn) payload.push(entry("gyroscope", ms, turn));
    }
    return JSON.stringify({ messageId: messageId++, sessionId, deviceId, payload });
  }

  // Whether the message was taken.
  async function post(body) {
    const giveUp = new AbortController();
    const timer = setTimeout(() => giveUp.abort(), ANSWER_MS);
    try {
      const answer = await fetch(`samples?${sender}`, { method: "POST", headers: tokenHeader(), body, signal: giveUp.signal });
      problem = answer.ok ? "" : await answer.text();
      if (answer.ok) show(await answer.json());
      return answer.ok || answer.status === 499; // 499 is advice, about a message that was read
    } catch {
      problem = "The computer is out of reach. Check the Wi-Fi, and that edgehar is running.";
      return false;
    } finally {
      clearTimeout(timer);
    }
  }

  async function sendAll() {
    if (sending) return;
    sending = true;
    while (running || unanswered || waiting.length) {
      if (!unanswered && waiting.length) unanswered = nextMessage();
      if (unanswered && (await post(unanswered))) unanswered = null;
      if (unanswered) await sleep(RETRY_MS);
      else if (waiting.length < MOST_IN_MESSAGE) await sleep(SEND_MS);
    }
    sending = false;
  }

  function tile([title, text]) {
    const made = document.createElement("div");
    const value = document.createElement("b");
    value.textContent = text;
    made.append(title, value);
    return made;
  }

  function show(state) {
    byId("wearer").textContent = state.name ?? "";
    byId("label").textContent = state.label?.replaceAll("_", " ") ?? (state.is_classified === false ? "sending" : "…");
    byId("confidence").textContent = state.label ? `${Math.round(100 * state.confidence)}%` : "";
    byId("figures").replaceChildren(...(state.figures ?? []).map(tile));
    byId("how-to-teach").hidden = state.studio;
    if (state.studio && state.name && !hasStudio) openStudio();
  }

  function openStudio() {
    hasStudio = true;
    const style = Object.assign(document.createElement("link"), { rel: "stylesheet", href: "studio/studio.css" });
    const script = Object.assign(document.createElement("script"), { src: "studio/studio.js" });
    script.onerror = () => (hasStudio = false);
    script.onload = () => {
      byId("studio").hidden = false;
      mountStudio(byId("studio"), (route, init) => fetch(`studio/${route}?${sender}`, { ...init, headers: tokenHeader() }));
    };
    document.head.append(style, script);
  }

  function trouble() {
    const held = waiting.length ? Math.round((waiting.at(-1).ms - waiting[0].ms) / 1000) : 0;
    if (problem) return held ? `${problem} ${held} s of movement is held here, and will be sent.` : problem;
    if (!running || Date.now() - Math.max(lastReading, startedAt) < PAUSE_MS) return "";
    if (lastReading > startedAt) return "Paused: the browser has stopped the motion sensors. Keep this page in front.";
    return "This browser gives no motion readings. Open the page on a phone, and allow motion sensors in its site settings.";
  }

  function drawTrace() {
    const { width, height } = byId("trace");
    const pen = byId("trace").getContext("2d");
    pen.clearRect(0, 0, width, height);
    pen.lineWidth = 3;
    AXIS_COLOURS.forEach((colour, axis) => {
      pen.strokeStyle = colour;
      pen.beginPath();
      trace.forEach((total, index) => pen.lineTo((index * width) / TRACE_SAMPLES, height / 2 - ((total[axis] / GRAVITY) * height) / 5));
      pen.stroke();
    });
  }

  function refresh() {
    if (!startedAt) return;
    const said = trouble();
    const screen = wakeLock && !wakeLock.released ? "The screen will stay on." : "Keep the screen on: this browser will not.";
    const text = said || (running ? `Sending. ${screen}` : "Stopped.");
    if (byId("status").textContent !== text) byId("status").textContent = text;
    byId("status").className = said ? "trouble" : "";
    byId("live").className = said ? "stale" : "";
    drawTrace();
  }

  async function keepScreenOn() {
    if (!running || document.hidden) return;
    try {
      wakeLock = await navigator.wakeLock.request("screen");
    } catch {
      wakeLock = null;
    }
  }

  function setRunning(on) {
    running = on;
    byId("welcome").hidden = on;
    byId("live").hidden = !on;
    byId("notice").textContent = "";
  }

  async function start(event) {
    event.preventDefault();
    // iOS asks the user, and only from a tap.
    const permission = await window.DeviceMotionEvent?.requestPermission?.().catch(() => "denied");
    if (permission === "denied") {
      byId("notice").textContent = "Motion access was refused. Close the browser, open this page again, and choose Allow.";
      return;
    }
    stored("name", byId("name").value);
    sender = new URLSearchParams({ device: deviceId, name: byId("name").value.trim() || "phone" }).toString();
    startedAt = Date.now();
    setRunning(true);
    addEventListener("devicemotion", onMotion);
    keepScreenOn();
    sendAll();
  }

  function stop() {
    removeEventListener("devicemotion", onMotion);
    setRunning(false);
    wakeLock?.release();
  }

  byId("name").value = stored("name");
  byId("welcome").onsubmit = start;
  byId("stop").onclick = stop;
  document.addEventListener("visibilitychange", keepScreenOn); // the lock is lost whenever the page is hidden
  setInterval(refresh, 100);
})();
