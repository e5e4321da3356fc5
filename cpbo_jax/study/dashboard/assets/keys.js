// A key presses the button that shows it. Held keys and browser shortcuts are left alone.
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.closest("input, [role=listbox], [aria-haspopup]")) return;
  for (const key of document.querySelectorAll("#answers kbd")) {
    if (key.textContent === event.key.toUpperCase()) key.parentElement.click();
  }
});
