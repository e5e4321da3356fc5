// Follows the study, sends what the buttons do, and keeps what was typed until it is saved.
const POLL = 1000; // milliseconds
const PAUSE = 800; // with the answers off after a change, so that a double click is one answer
const byId = (id) => document.getElementById(id);
const shown = {};
let state = {}, busy = false, proposing = false, quietUntil = 0, stuckAt = null;

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("the server cannot be reached");
  });
  const reply = await response.json().catch(() => ({}));
  if (!response.ok) throw Object.assign(new Error(reply.error ?? response.statusText), { refused: true });
  return reply;
}

const storageKey = (name) => [state.study, document.querySelector("main").dataset.role, name].join(" ");

function restoreDrafts() {
  for (const field of document.querySelectorAll("[data-draft]")) {
    const draft = localStorage.getItem(storageKey(field.dataset.draft)) ?? "";
    if (field.value === draft) continue;
    field.value = draft;
    if (draft && field.closest("details")) field.closest("details").open = true;
  }
}

// Saved drafts are set aside under their step, and come back if that step is undone.
function setAside(drafts, step) {
  localStorage.setItem(storageKey(`step ${step}`), JSON.stringify(drafts));
  for (const name in drafts) localStorage.removeItem(storageKey(name));
}

function bringBack(step) {
  const drafts = JSON.parse(localStorage.getItem(storageKey(`step ${step}`)) ?? "{}");
  for (const name in drafts) {
    if (drafts[name] && !localStorage.getItem(storageKey(name))) localStorage.setItem(storageKey(name), drafts[name]);
  }
}

function enable() {
  const waiting = busy || Date.now() < quietUntil;
  for (const button of document.querySelectorAll("[data-do]")) {
    button.disabled = button.dataset.do === "answer" ? waiting || !state.open : button.id === "undo" ? waiting : busy;
  }
}

function pause() {
  quietUntil = Date.now() + PAUSE;
  setTimeout(enable, PAUSE + 10);
}

function replace(id, html) {
  if (shown[id] === html) return;
  const focused = document.activeElement.dataset?.draft;
  const messages = [...byId(id).querySelectorAll(".message")];
  byId(id).innerHTML = shown[id] = html;
  for (const message of messages) byId(message.id).replaceWith(message);
  for (const field of byId(id).querySelectorAll("[data-draft]")) if (field.dataset.draft === focused) field.focus();
  for (const time of byId(id).querySelectorAll("time[datetime$='Z']")) {
    const moment = new Date(time.dateTime);
    if (!isNaN(moment)) time.textContent = moment.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  }
}

async function propose() {
  if (state.pair || proposing || stuckAt === state.version) return;
  proposing = true;
  const version = state.version;
  try {
    await ask("next", { method: "POST" });
  } catch (error) {
    if (error.refused) [stuckAt, byId("pair").textContent, shown.pair] = [version, `No next pair: ${error.message}.`, null];
  }
  proposing = false;
}

async function follow() {
  try {
    const reply = await ask(`state?seen=${state.version}`);
    byId("trouble").textContent = "";
    if (reply.parts && !(reply.study === state.study && reply.version <= state.version)) {
      if (state.study && reply.pair !== state.pair) pause();
      state = reply;
      for (const id in reply.parts) replace(id, reply.parts[id]);
      restoreDrafts();
      document.dispatchEvent(new Event("changed"));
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
  const button = target.closest("[data-do]");
  if (!button) return;
  // A sample's button saves that sample's fields. An answer saves all but those of earlier samples.
  const mine = (field) => (button.dataset.saves ? field.name.startsWith(button.dataset.saves) : !field.closest("#pair details"));
  const sent = [...button.form.querySelectorAll("[data-draft]")].filter(mine);
  const entries = sent.map((field) => [field.name, field.value]);
  const body = new URLSearchParams([...entries, [button.name, button.value], ["pair", state.pair]]);
  const drafts = Object.fromEntries(sent.filter((field) => !("kept" in field.dataset)).map((field) => [field.dataset.draft, field.value]));
  send(button.form, `do/${button.dataset.do}`, body, (reply) =>
    button.id === "undo" ? bringBack(button.value) : setAside(drafts, reply.step),
  );
});

document.addEventListener("input", ({ target }) => {
  if (target.dataset.draft) localStorage.setItem(storageKey(target.dataset.draft), target.value);
});

document.addEventListener("change", ({ target }) => {
  if (target.type !== "file" || !target.files.length) return;
  const sample = target.dataset.sample || target.form.elements.sample.value.trim();
  if (/^-?\d+$/.test(sample)) send(target.form, `/attach/${sample}`, target.files[0], () => {});
  else target.form.querySelector(".message").textContent = "Give the sample's number first.";
  target.value = "";
});

document.addEventListener("submit", (event) => event.preventDefault());

// A key presses the button that shows it. Held keys and browser shortcuts are left alone.
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.closest("input, select")) return;
  for (const key of document.querySelectorAll("kbd")) {
    if (key.textContent === event.key.toUpperCase()) key.parentElement.click();
  }
});

(async function poll() {
  await follow();
  setTimeout(poll, POLL);
})();
