// The result, and helpers that the other scripts share. All the scripts form one module.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const byNumber = new Map(data.assemblies.map((each) => [each.number, each]));
const perFrame = 1 / (data.rate ?? 1);
const count = (number) => number.toLocaleString("en");
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const shorten = (text) => (text.length > 18 ? `…${text.slice(-17)}` : text);

// Plotly reads tags and entities in any text.
const plain = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

const unpacked = new Map();

// Arrays are unpacked on first use, so that a large recording opens quickly.
function bytes(name) {
  if (!unpacked.has(name)) {
    const text = atob(byId(`array-${name}`).textContent);
    const packed = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
    const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
    unpacked.set(name, new Response(stream).arrayBuffer().then((all) => new Uint8Array(all)));
  }
  return unpacked.get(name);
}

async function integers(name) {
  const places = await bytes(name);
  const size = places.length / 4;
  const values = new Int32Array(size);
  for (let place = 0; place < 4; place++) {
    for (let at = 0; at < size; at++) values[at] |= places[place * size + at] << (8 * place);
  }
  return values;
}

// The first index from `low` to `high` whose value is not below `value`.
function search(sorted, value, low = 0, high = sorted.length) {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

const stretchOf = (frame) => search(data.stretchStarts, frame + 1) - 1;

// As in the tables, a frame has its number in the source, which counts those that were cut out.
const sourceFrame = (frame) => frame - data.stretchStarts[stretchOf(frame)] + data.sourceStarts[stretchOf(frame)];

const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const axis = (more) => ({ showgrid: false, zeroline: false, fixedrange: true, ...more });
const plotSettings = { displayModeBar: false, doubleClick: false, showTips: false };

function plotLayout(more) {
  const font = { color: themed("--ink"), family: "system-ui, sans-serif", size: 12 };
  return { font, paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)", showlegend: false, ...more };
}
