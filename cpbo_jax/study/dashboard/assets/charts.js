// The operator's findings, drawn again when the study or a control has changed.
let moments = [], drawing = false, stale = false;

function offerParameters() {
  const names = state.names;
  for (const [place, menu] of [byId("across"), byId("up")].entries()) {
    if (menu.length === names.length) continue;
    const chosen = menu.value || Math.min(place, names.length - 1);
    menu.replaceChildren(...names.map((name, index) => new Option(name, index)));
    menu.value = chosen;
  }
}

async function draw(names, figures) {
  for (const name of names) {
    byId(name).hidden = !figures[name];
    const config = { displayModeBar: false, responsive: true };
    if (figures[name]) await Plotly.react(name, figures[name].data, figures[name].layout, config);
  }
}

async function drawAll() {
  const slider = byId("moment");
  const latest = () => +slider.value >= +slider.max;
  const sample = latest() ? "" : moments[slider.value];
  const maps = await ask(`/findings/maps?across=${byId("across").value}&up=${byId("up").value}&sample=${sample}`);
  const following = latest();
  moments = maps.moments;
  slider.max = Math.max(moments.length - 1, 0);
  if (following) slider.value = slider.max;
  byId("until").textContent = `Up to sample ${moments[slider.value]}`;
  byId("controls").hidden = !moments.length;
  patch("best", maps.best);
  await draw(["utility", "tie"], maps.figures);
  if (!stale) await draw(["progress", "chance"], (await ask("/findings/progress")).figures);
}

async function refresh() {
  stale = true;
  if (!state.parts) return;
  offerParameters();
  if (drawing) return;
  drawing = true;
  byId("drawing").textContent = "Fitting the model and drawing its charts…";
  try {
    while (stale) {
      stale = false;
      await drawAll();
    }
    byId("drawing").textContent = moments.length ? "" : "Charts appear after the first answer.";
  } catch (error) {
    byId("drawing").textContent = `The charts are out of date: ${error.message}.`;
    if (!error.refused) setTimeout(refresh, 5 * POLL);
  }
  drawing = false;
}

document.addEventListener("changed", refresh);
byId("controls").addEventListener("change", refresh);
refresh();
