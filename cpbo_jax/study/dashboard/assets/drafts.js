// What was typed stays in the browser until it is saved, through a reload too.
const storageKey = (name) => [state.study, document.querySelector("main").dataset.role, name].join(" ");
const stored = (name) => localStorage.getItem(storageKey(name)) ?? "";
const store = (name, value) => (value ? localStorage.setItem(storageKey(name), value) : localStorage.removeItem(storageKey(name)));

// The samples, and the pairs, about which something is typed and not yet saved.
function drafted() {
  const prefix = storageKey(""), keys = Object.keys(localStorage).filter((key) => key.startsWith(prefix));
  return keys.map((key) => key.slice(prefix.length).match(/^-?\d+( against -?\d+$)?/)?.[0]);
}

// The samples that this page has asked its user to make. They are told if one is withdrawn.
const beingMade = () => stored("making").split(" ");
const watch = (numbers) => store("making", numbers.join(" "));

function restoreDrafts() {
  for (const field of document.querySelectorAll("[data-draft]")) {
    const draft = stored(field.dataset.draft);
    if (field.value === draft) continue;
    field.value = draft;
    if (draft && field.closest("details")) field.closest("details").open = true;
  }
}

// Saved drafts are set aside under their step, and come back if that step is undone.
// What was typed while they were being saved stays.
function setAside(drafts, step) {
  if (Object.values(drafts).some(Boolean)) store(`step ${step}`, JSON.stringify(drafts));
  for (const name in drafts) if (stored(name) === drafts[name]) store(name, "");
}

function bringBack(step) {
  const drafts = JSON.parse(stored(`step ${step}`) || "{}");
  for (const name in drafts) store(name, stored(name) || drafts[name]);
}

document.addEventListener("input", ({ target }) => {
  if (target.dataset.draft) store(target.dataset.draft, target.value);
});
