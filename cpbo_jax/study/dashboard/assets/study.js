// Follows the study by patching the page, and sends what the buttons do.
const POLL = 1000; // milliseconds
const PAUSE = 800; // with the buttons off after a change, so that a double click is one step
const byId = (id) => document.getElementById(id);
const shown = {};
let state = {}, drawnFor = null, choosing = null, busy = false, proposing = false, quietUntil = 0, stuckAt = null;

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("the server cannot be reached");
  });
  const reply = await response.json().catch(() => ({}));
  if (!response.ok) throw Object.assign(new Error(reply.error ?? response.statusText), { refused: true });
  return reply;
}

function enable() {
  const waiting = busy || Date.now() < quietUntil;
  for (const button of document.querySelectorAll("[data-do]")) {
    button.disabled = waiting || (button.dataset.do === "answer" && !state.open);
  }
}

function pause() {
  quietUntil = Date.now() + PAUSE;
  setTimeout(enable, PAUSE + 10);
}

// What the user is busy with. The server keeps it on the page, whatever the study has moved on to.
function holding() {
  if (!state.study) return "";
  const inUse = [document.activeElement.closest("input, select"), choosing];
  const held = [...inUse.map((field) => field?.closest("[data-hold]")?.dataset.hold), ...drafted()];
  const named = (name, values) => [...new Set(values.filter(Boolean))].sort().map((value) => [name, value]);
  return new URLSearchParams([...named("hold", held), ...named("making", beingMade())]).toString();
}

// These belong to the user and to this script, so a patch leaves them alone.
function isOurs(attribute, element) {
  if (attribute === "open") return "toggled" in element.dataset;
  return ["selected", "disabled", "data-toggled"].includes(attribute) || (attribute === "value" && element.matches("input"));
}

function patch(id, html) {
  if (shown[id] === html) return;
  // This id passes from pair to pair, and must not take the field with it.
  byId(id).querySelector("#note")?.removeAttribute("id");
  const callbacks = {
    beforeNodeMorphed: (old) => !old.matches?.(".message"),
    beforeAttributeUpdated: (attribute, element) => !isOurs(attribute, element),
  };
  Idiomorph.morph(byId(id), (shown[id] = html), { morphStyle: "innerHTML", callbacks });
  for (const time of byId(id).querySelectorAll("time[datetime$='Z']")) {
    const moment = new Date(time.dateTime);
    if (!isNaN(moment)) time.textContent = moment.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  }
}

function show(reply) {
  const field = document.activeElement.closest("input, select"), top = field?.getBoundingClientRect().top;
  const changed = reply.version !== state.version || reply.study !== state.study;
  if (state.parts && reply.pair !== state.pair) pause();
  // While the next pair is chosen the page keeps its height, and so its scroll.
  byId("pair").style.minHeight = reply.pair ? "" : `${byId("pair").offsetHeight}px`;
  state = reply;
  for (const id in reply.parts) patch(id, reply.parts[id]);
  watch(reply.making);
  restoreDrafts();
  if (field?.isConnected) scrollBy(0, field.getBoundingClientRect().top - top);
  if (changed) document.dispatchEvent(new Event("changed"));
}

async function propose() {
  if (state.pair || proposing || stuckAt === state.version) return;
  proposing = true;
  const version = state.version;
  try {
    await ask("next", { method: "POST" });
  } catch (error) {
    if (error.refused) [stuckAt, byId("stuck").textContent] = [version, `No next pair: ${error.message}.`];
  }
  proposing = false;
}

async function follow() {
  try {
    const held = holding(), reply = await ask(`state?${held}${held === drawnFor ? `&seen=${state.version}` : ""}`);
    byId("trouble").textContent = "";
    if (held !== holding()) return follow(); // the reply would take away what the user has just begun
    if (reply.parts && !(reply.study === state.study && reply.version < state.version)) {
      if (reply.version !== stuckAt) byId("stuck").textContent = "";
      if (!state.study) return (state = { study: reply.study }), follow(); // drafts are kept under its name
      drawnFor = held;
      show(reply);
    }
    propose();
  } catch (error) {
    byId("trouble").textContent = `This page may be out of date: ${error.message}. What you typed is kept.`;
  }
  enable();
}

async function send(form, address, body, saved) {
  const message = form.querySelector(".message");
  [busy, message.textContent, message.className] = [true, "Saving…", "message"];
  enable();
  try {
    const reply = await ask(address, { method: "POST", body });
    saved(reply);
    message.textContent = reply.message;
  } catch (error) {
    const outcome = error.refused ? "Nothing was saved" : "It may not be saved, so look again later";
    [message.textContent, message.className] = [`${outcome}: ${error.message}.`, "message warning"];
  }
  message.scrollIntoView({ block: "nearest" });
  pause();
  await follow();
  busy = false;
  restoreDrafts();
  enable();
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[type=file]")) choosing = target;
  if (target.matches("summary")) target.parentElement.dataset.toggled = "";
  if (target.id === "acknowledge") watch([]), follow();
  const button = target.closest("[data-do]");
  if (!button) return;
  // A button saves the fields of its card or its note. An answer saves those of the pending pair.
  const answers = ["answer", "reference_failed"].includes(button.dataset.do);
  const mine = (field) => !answers || field.closest("[data-answers]") || "kept" in field.dataset;
  const within = (!answers && button.closest("[data-hold]")) || button.form;
  const sent = button.id === "undo" ? [] : [...within.querySelectorAll("[data-draft]")].filter(mine);
  const entries = sent.map((field) => [field.name, field.value]);
  const body = new URLSearchParams([...entries, [button.name, button.value], ["pair", state.pair]]);
  const drafts = Object.fromEntries(sent.filter((field) => !("kept" in field.dataset)).map((field) => [field.dataset.draft, field.value]));
  send(button.form, `do/${button.dataset.do}`, body, (reply) =>
    button.id === "undo" ? bringBack(button.value) : setAside(drafts, reply.step),
  );
});

document.addEventListener("cancel", () => (choosing = null), true);

document.addEventListener("change", ({ target }) => {
  if (target.type !== "file" || !target.files.length) return;
  choosing = null;
  const sample = target.dataset.sample || target.form.elements.sample.value.trim();
  if (/^-?\d+$/.test(sample)) send(target.form, `/attach/${sample}`, target.files[0], () => {});
  else target.form.querySelector(".message").textContent = "Give the sample's number first.";
  target.value = "";
});

document.addEventListener("submit", (event) => event.preventDefault());

// A key presses the button that shows it. Held keys and browser shortcuts are left alone.
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.isComposing || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.closest("input, select")) return;
  for (const key of document.querySelectorAll("kbd")) {
    if (key.textContent === event.key.toUpperCase()) key.parentElement.click();
  }
});

(async function poll() {
  await follow();
  setTimeout(poll, POLL);
})();
