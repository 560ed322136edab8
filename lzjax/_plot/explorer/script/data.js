// What Python put into the page. A user's text in it is never markup: it reaches the page as text
// nodes, and Plotly, which reads tags and TeX, only through `literal`.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [across, up] = data.sides;
const columns = Object.fromEntries(data.columns.map((column) => [column.name, column]));

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const literal = (text) => text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Gives a function of an index. As in NumPy, a dimension of length 1 serves for every index.
function unpack({ kind, shape, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const Type = {
    f8: Float64Array,
    f4: Float32Array,
    u4: Uint32Array,
    u2: Uint16Array,
    u1: Uint8Array,
    i1: Int8Array,
  }[kind];
  const values = new Type(bytes.buffer);
  return (index) => values[shape.reduce((at, size, d) => at * size + (size > 1 ? index[d] : 0), 0)];
}

function unpackAll(tree) {
  if (tree === null || typeof tree !== "object") return tree;
  if ("base64" in tree) return unpack(tree);
  return Object.fromEntries(
    Object.entries(tree).map(([name, branch]) => [name, unpackAll(branch)]),
  );
}

// A share runs from 0 to 1 over a side's finite values. A place is a coordinate on Plotly's axis.
function place(side, share) {
  if (side.log) return side.low * (side.high / side.low) ** share;
  return side.low + share * (side.high - side.low);
}

// Ranges and annotations take the logarithm on a log axis, where traces and shapes do not.
const onAxis = (side, share) => (side.log ? Math.log10(place(side, share)) : place(side, share));
