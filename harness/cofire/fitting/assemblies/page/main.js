// What is in view and what is chosen, and the mouse and keys that change them.

const FEWEST_FRAMES = Math.min(8, data.frames);
const state = { view: { from: 0, to: data.frames }, chosen: data.assemblies[0], activation: null, panels: [] };
let [drawing, detailsAreStale] = [null, true];

// Changes that arrive during a drawing are drawn together after it.
function redraw() {
  document.body.setAttribute("aria-busy", "true");
  const own = (drawing = Promise.resolve(drawing).then(async () => {
    if (own !== drawing) return;
    const { view, chosen, activation } = state;
    const stale = detailsAreStale;
    detailsAreStale = false;
    state.panels = await drawTimeline(view, chosen);
    if (stale) await drawDetails(chosen);
    const which = activation === null ? "" : `Activation ${count(activation + 1)} of ${count(chosen.first.length)} · `;
    byId("range").value = `${which}Frames ${count(sourceFrame(view.from))} to ${count(sourceFrame(view.to - 1))}`;
    byId("previous").disabled = byId("next").disabled = !chosen?.first.length;
    if (own === drawing) document.body.setAttribute("aria-busy", "false");
  }));
  return own;
}

const span = () => state.view.to - state.view.from;
const middle = () => (state.view.from + state.view.to) / 2;

function show(centre, frames, activation = null) {
  const length = Math.min(Math.max(Math.round(frames), FEWEST_FRAMES), data.frames);
  const from = Math.min(Math.max(Math.round(centre - length / 2), 0), data.frames - length);
  Object.assign(state, { view: { from, to: from + length }, activation });
  redraw();
}

function stepActivation(direction) {
  const { chosen, activation } = state;
  if (!chosen?.first.length) return;
  const whole = span() === data.frames;
  const ahead = whole ? 0 : search(chosen.first, middle());
  const wanted = activation === null ? ahead - (direction < 0) : activation + direction;
  const at = (wanted + chosen.first.length) % chosen.first.length;
  const close = Math.max(60, 8 * (chosen.last[at] - chosen.first[at]), 15 * chosen.timescale);
  const frames = activation === null ? Math.min(span(), close) : span();
  show((chosen.first[at] + chosen.last[at] + 1) / 2, frames, at);
}

function choose(chosen) {
  Object.assign(state, { chosen, activation: null });
  byId(`choice-${chosen.number}`).checked = detailsAreStale = true;
  redraw();
}

const actions = [
  ["zoom-in", ["+", "="], () => show(middle(), span() / 2, state.activation)],
  ["zoom-out", ["-", "_"], () => show(middle(), span() * 2, state.activation)],
  ["earlier", ["arrowleft"], () => show(middle() - span() / 2, span())],
  ["later", ["arrowright"], () => show(middle() + span() / 2, span())],
  ["whole", ["0"], () => show(0, data.frames)],
  ["previous", ["p"], () => stepActivation(-1)],
  ["next", ["n"], () => stepActivation(1)],
];
for (const [id, , act] of actions) byId(id).addEventListener("click", act);

// Up and down are left to the list of assemblies.
addEventListener("keydown", (event) => {
  const action = actions.find(([, keys]) => keys.includes(event.key.toLowerCase()));
  if (action && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    action[2]();
  }
});

function listAssemblies() {
  byId("choices").hidden = !data.assemblies.length;
  byId("choices").querySelector("legend").textContent = `Choose ${data.noun === "assembly" ? "an" : "a"} ${data.noun} (↑ ↓)`;
  for (const each of data.assemblies) {
    const input = Object.assign(element("input"), { type: "radio", name: "chosen", id: `choice-${each.number}`, checked: each === state.chosen });
    input.addEventListener("change", () => choose(each));
    const facts = `${count(each.members.length)} neurons, ${each.q <= data.level ? qValue(each.q) : "not significant"}`;
    const label = element("label", input, element("span", `${capital(data.noun)} ${each.number}`, element("small", facts)));
    label.style.setProperty("--own", each.colour);
    byId("choices").querySelector("div").append(label);
  }
}

// The frame under the pointer, and the neuron and assembly if it is over the raster or a lane.
function pointed({ clientX, clientY }) {
  const box = byId("timeline").getBoundingClientRect();
  const [share, y] = [(clientX - box.left - MARGIN.l) / (box.width - MARGIN.l - MARGIN.r), clientY - box.top];
  const panel = state.panels.find((each) => y >= each.top && y < each.top + each.height);
  if (!panel || share < 0 || share >= 1) return {};
  const frame = state.view.from + Math.floor(share * span());
  const row = Math.floor(((y - panel.top) / panel.height) * panel.rows);
  if (panel.name === "raster") return { frame, neuron: data.rows[row], assembly: bandOfRow(row) };
  return { frame, assembly: panel.name === "lanes" ? byNumber.get(data.bands[row]) : undefined };
}

function followPointer() {
  const viewer = byId("viewer");
  viewer.addEventListener("pointermove", (event) => {
    const { frame, neuron, assembly } = pointed(event);
    const stretch = frame >= 0 && data.stretchStarts.length > 1 && `stretch ${count(stretchOf(frame))}`;
    const parts = [frame >= 0 && `frame ${count(sourceFrame(frame))}`, stretch, neuron >= 0 && `neuron ${data.names[neuron]}`, assembly && `${data.noun} ${assembly.number}`];
    byId("pointer").textContent = parts.filter(Boolean).join(" · ");
  });
  // Plotly covers the page while the button is down, so the release is heard on the window.
  viewer.addEventListener("pointerdown", (down) => {
    const { assembly } = pointed(down);
    const release = (up) => assembly && Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < 4 && choose(assembly);
    addEventListener("pointerup", release, { once: true });
  });
  viewer.addEventListener("dblclick", () => show(0, data.frames));
  byId("timeline").on("plotly_relayout", (change) => {
    const [from, to] = [change["xaxis.range[0]"] / perFrame, change["xaxis.range[1]"] / perFrame];
    if (to > from) show((from + to) / 2, to - from);
  });
}

listAssemblies();
await redraw();
followPointer();
addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  detailsAreStale = true;
  redraw();
});
