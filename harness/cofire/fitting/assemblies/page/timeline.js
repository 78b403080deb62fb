// The panels that share the time axis. Each is drawn for the frames in view, at the screen's resolution.

const [events, starts] = await Promise.all([integers("events"), integers("starts")]);
for (let at = 1; at < events.length; at++) events[at] += events[at - 1];
const covariateValues = await Promise.all(
  data.covariates.map(async (_, number) => new Float32Array((await bytes(`covariate-${number}`)).buffer)),
);
const laneValues = await Promise.all(data.bands.map((number) => bytes(`strength-${number}`)));

const MARGIN = { l: 125, r: 12, t: 4, b: 40 };
const GAP = 10;
const MOST_EDGES = 50;
const rgb = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const bandOfRow = (row) => byNumber.get(data.bands[search(data.bounds, row + 1) - 1]);

// Enlarged without smoothing, so that a frame stays a sharp rectangle.
function picture(opacity, columns, colourOfRow, width, height) {
  const image = new ImageData(columns, opacity.length / columns);
  for (let row = 0; row < image.height; row++) {
    const [red, green, blue] = rgb(colourOfRow(row));
    for (let at = row * columns; at < (row + 1) * columns; at++) {
      image.data[4 * at] = red;
      image.data[4 * at + 1] = green;
      image.data[4 * at + 2] = blue;
      image.data[4 * at + 3] = 255 * opacity[at];
    }
  }
  const small = Object.assign(element("canvas"), { width: columns, height: image.height });
  small.getContext("2d").putImageData(image, 0, 0);
  const large = Object.assign(element("canvas"), { width, height });
  const pen = Object.assign(large.getContext("2d"), { imageSmoothingEnabled: false });
  pen.drawImage(small, 0, 0, width, height);
  return large.toDataURL();
}

// A pixel that covers many frames or neurons shows their density of events.
function rasterPicture({ from, to }, width, height) {
  const columns = Math.min(to - from, Math.ceil(width / 1.5));
  const rows = Math.min(data.rows.length, height);
  const counts = new Float32Array(columns * rows);
  data.rows.forEach((neuron, row) => {
    const offset = Math.floor((row * rows) / data.rows.length) * columns;
    const end = starts[neuron + 1];
    for (let at = search(events, from, starts[neuron], end); at < end && events[at] < to; at++) {
      counts[offset + Math.floor(((events[at] - from) * columns) / (to - from))]++;
    }
  });
  const filled = counts.filter((each, at) => each && at % 7 === 0).sort();
  const opaque = filled[Math.floor(0.9 * filled.length)] ?? 1;
  const colour = (row) => bandOfRow(Math.floor(((row + 0.5) * data.rows.length) / rows))?.colour ?? data.grey;
  return picture(counts.map((each) => each / opaque), columns, colour, width, height);
}

// The lowest and highest value in each column. `values` has one for every `step` frames.
function envelope(values, step, { from, to }, most) {
  const [first, end] = [Math.floor(from / step), Math.ceil(to / step)];
  const columns = Math.min(end - first, most);
  const found = { frames: [], low: [], high: [] };
  for (let column = 0; column < columns; column++) {
    const [start, stop] = [column, column + 1].map((edge) => first + Math.floor((edge * (end - first)) / columns));
    let [low, high] = [Infinity, -Infinity];
    for (let at = start; at < stop; at++) {
      if (values[at] < low) low = values[at];
      if (values[at] > high) high = values[at];
    }
    found.frames.push(((start + stop) * step) / 2);
    found.low.push(low <= high ? low : NaN);
    found.high.push(low <= high ? high : NaN);
  }
  return found;
}

function lanesPicture(view, width, laneHeight) {
  const columns = Math.min(view.to - view.from, Math.ceil(width / 1.5));
  const opacity = new Float32Array(columns * laneHeight * laneValues.length);
  laneValues.forEach((values, lane) => {
    const { high } = envelope(values, data.strengthStep, view, columns);
    for (let column = 0; column < columns; column++) {
      const filled = (high[Math.floor((column * high.length) / columns)] / 255) * (laneHeight - 2);
      for (let level = 0; level < laneHeight; level++) {
        opacity[((lane + 1) * laneHeight - 1 - level) * columns + column] = level ? filled - level + 1 : 0.3;
      }
    }
  });
  const colour = (row) => byNumber.get(data.bands[Math.floor(row / laneHeight)]).colour;
  return picture(opacity, columns, colour, width, laneHeight * laneValues.length);
}

function line(values, step, view, width, colour, scale = (value) => value) {
  const { frames, low, high } = envelope(values, step, view, width);
  return {
    x: frames.flatMap((frame) => [frame * perFrame, frame * perFrame]),
    y: low.flatMap((each, at) => [scale(each), scale(high[at])]),
    mode: "lines",
    line: { color: colour, width: 1 },
    hoverinfo: "skip",
  };
}

// Labels that would overlap an earlier one are left out.
function spacedTicks(places, labels, least) {
  let last = -Infinity;
  const kept = places.map((_, at) => at).filter((at) => places[at] - last >= least && ((last = places[at]), true));
  return { tickvals: kept.map((at) => places[at]), ticktext: kept.map((at) => labels[at]), tickfont: { size: 11 } };
}

function covariatePanel({ name, labels }, values, view, width) {
  const trace = line(values, 1, view, width, themed("--ink"));
  if (labels) trace.line.shape = "hvh";
  const ticks = labels
    ? { range: [-0.2, labels.length - 0.8], ...spacedTicks([...labels.keys()], labels.map((each) => plain(shorten(each))), labels.length / 4) }
    : { nticks: 3 };
  return { name: "covariate", title: shorten(name), height: 54, traces: [trace], ticks };
}

function rasterPanel(view, width, chosen) {
  const rows = data.rows.length;
  const height = Math.min(Math.max(3 * rows, 260), Math.max(Math.round(0.42 * innerHeight), 260));
  const bands = data.bands.map((number, at) => ({ number, top: data.bounds[at], bottom: data.bounds[at + 1] }));
  const [places, labels] = bands.length
    ? [bands.map((band) => (band.top + band.bottom) / 2), data.bands.map(String)]
    : [data.rows.map((_, row) => row + 0.5), data.rows.map((neuron) => plain(shorten(data.names[neuron])))];
  if (bands.length && data.bounds.at(-1) < rows) {
    places.push((data.bounds.at(-1) + rows) / 2);
    labels.push("others");
  }
  const shapes = bands.map(({ number, top, bottom }) => ({
    y0: top,
    y1: bottom,
    fillcolor: byNumber.get(number).colour + (number === chosen?.number ? "38" : "14"),
    line: { color: byNumber.get(number).colour, width: number === chosen?.number ? 1.5 : 0 },
  }));
  const ticks = { range: [rows, 0], ...spacedTicks(places, labels, (13 * rows) / height) };
  return { name: "raster", title: "neurons", height, rows, image: rasterPicture(view, width, height), shapes, ticks };
}

function lanesPanel(view, width) {
  const rows = data.bands.length;
  const laneHeight = Math.min(Math.max(Math.floor(170 / rows), 4), 22);
  const ticks = { range: [rows, 0], ...spacedTicks(data.bands.map((_, at) => at + 0.5), data.bands.map(String), 12 / laneHeight) };
  return { name: "lanes", title: "activation", height: rows * laneHeight, rows, image: lanesPicture(view, width, laneHeight), ticks };
}

// The chosen assembly's time course, with its members' traces below it and its activations shaded.
async function tracesPanel(view, width, chosen) {
  const names = [`strength-${chosen.number}`, ...chosen.traced.map((neuron) => `trace-${neuron}`)];
  const traces = (await Promise.all(names.map(bytes))).map((values, row) => {
    const [step, colour] = row ? [data.traceStep, chosen.colour] : [data.strengthStep, themed("--ink")];
    return line(values, step, view, width, colour, (value) => row + 1 - (0.95 * value) / 255);
  });
  const [first, end] = [search(chosen.last, view.from), search(chosen.first, view.to)];
  const shapes = (end - first > 40 ? [] : chosen.first.slice(first, end)).map((start, at) => ({
    xref: "x",
    x0: start * perFrame,
    x1: (chosen.last[first + at] + 1) * perFrame,
    y0: 0,
    y1: names.length,
    fillcolor: `${chosen.colour}30`,
    line: { width: 0 },
  }));
  const labels = [`<b>${data.noun} ${chosen.number}</b>`, ...chosen.traced.map((neuron) => plain(shorten(data.names[neuron])))];
  const ticks = { range: [names.length + 0.1, 0], ...spacedTicks(labels.map((_, row) => row + 0.7), labels, 0) };
  return { name: "traces", title: "", height: Math.max(17 * names.length, 130), traces, shapes, ticks };
}

// A dashed line wherever two stretches meet, unless too many are in view.
function edgeLines({ from, to }) {
  const edges = data.stretchStarts.slice(stretchOf(from) + 1, stretchOf(to - 1) + 1);
  const style = { type: "line", xref: "x", yref: "paper", y0: 0, y1: 1, line: { color: themed("--muted"), width: 1, dash: "dash" } };
  return edges.length > MOST_EDGES ? [] : edges.map((edge) => ({ ...style, x0: edge * perFrame, x1: edge * perFrame }));
}

// Returns the panels, each with its `top` in pixels.
async function drawTimeline(view, chosen) {
  const fullWidth = Math.max(byId("viewer").clientWidth, 320);
  const width = fullWidth - MARGIN.l - MARGIN.r;
  const panels = data.covariates.map((each, at) => covariatePanel(each, covariateValues[at], view, width));
  panels.push(rasterPanel(view, width, chosen));
  if (data.bands.length) panels.push(lanesPanel(view, width));
  if (chosen) panels.push(await tracesPanel(view, width, chosen));

  const total = panels.reduce((sum, panel) => sum + panel.height + GAP, -GAP);
  const [left, right] = [view.from * perFrame, view.to * perFrame];
  const title = { text: data.timeLabel, standoff: 6 };
  const layout = plotLayout({
    width: fullWidth,
    height: total + MARGIN.t + MARGIN.b,
    margin: { ...MARGIN, autoexpand: false },
    dragmode: "zoom",
    hovermode: false,
    xaxis: axis({ range: [left, right], fixedrange: false, anchor: "free", position: 0, ticks: "outside", exponentformat: "none", title }),
    images: [],
    shapes: edgeLines(view),
    annotations: [],
  });
  const traces = [];
  let top = 0;
  panels.forEach((panel, at) => {
    const yref = at ? `y${at + 1}` : "y";
    const domain = [Math.max(1 - (top + panel.height) / total, 0), 1 - top / total];
    panel.top = top + MARGIN.t;
    top += panel.height + GAP;
    layout[yref.replace("y", "yaxis")] = axis({ domain, ...panel.ticks });
    // Plotly draws an axis only if a trace uses it.
    for (const trace of panel.traces ?? [{ x: [left], y: [0], mode: "lines" }]) traces.push({ ...trace, yaxis: yref });
    for (const shape of panel.shapes ?? []) layout.shapes.push({ type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, yref, ...shape });
    if (panel.image) {
      layout.images.push({ source: panel.image, xref: "x", yref, x: left, y: 0, sizex: right - left, sizey: panel.rows, sizing: "stretch" });
    }
    const place = { xref: "paper", yref: "paper", x: 0, xshift: -MARGIN.l, y: (domain[0] + domain[1]) / 2, xanchor: "left", yanchor: "middle" };
    if (panel.title) layout.annotations.push({ text: plain(panel.title), showarrow: false, font: { color: themed("--muted") }, ...place });
  });
  await Plotly.react("timeline", traces, layout, plotSettings);
  return panels;
}
