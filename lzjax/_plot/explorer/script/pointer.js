// A finger, a mouse and the keyboard on the map.

const pad = element("pad");
const SHORTEST_DRAG = 8;

function layPadOverPlane() {
  const plane = element("map").querySelector(".nsewdrag").getBoundingClientRect();
  const stage = element("stage").getBoundingClientRect();
  const box = {
    left: plane.left - stage.left,
    top: plane.top - stage.top,
    width: plane.width,
    height: plane.height,
  };
  for (const [name, pixels] of Object.entries(box)) pad.style[name] = `${pixels}px`;
}

function putOn(marker, point) {
  const [x, y] = inWindow(sharesOf(point));
  marker.hidden = !isInSight(sharesOf(point));
  Object.assign(marker.style, { left: `${100 * x}%`, top: `${100 * (1 - y)}%` });
}

function spotOf({ clientX, clientY }) {
  const { left, bottom, width, height } = pad.getBoundingClientRect();
  const seen = [(clientX - left) / width, (bottom - clientY) / height];
  return state.window.map(([low, high], d) => low + clamp(seen[d], 0, 1) * (high - low));
}

function showTip(event) {
  const [spot, tip] = [spotOf(event), element("tip")];
  const point = nearestPoint(spot);
  const other = otherRegimeUnder(spot, point);
  const colour = `${columns[state.column].title}: ${textAt(state.column, point)}`;
  // The first line never names another regime than the colour under the pointer.
  tip.textContent = [
    isOtherCode() ? colour : other ? `${other} under the pointer` : verdictAt(point).text,
    `Nearest solved point: ${pointName(point)}`,
    other && `There: ${verdictAt(point).text}`,
    !data.summary &&
      !hasFailed(point) &&
      `β* = ${textAt("beta_star", point)}, P* = ${textAt("P_star", point)}`,
    !columns[state.column].looks && colour,
  ]
    .filter(Boolean)
    .join("\n");
  tip.hidden = false;
  const beside = (at, size, room) =>
    `${Math.max(0, at + size + 24 < room ? at + 14 : at - size - 14)}px`;
  tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
  putOn(element("ring"), point);
}

function hideTip() {
  element("tip").hidden = element("ring").hidden = true;
}

function showBox(corners) {
  const [[x0, y0], [x1, y1]] = corners.map(inWindow);
  const box = {
    left: Math.min(x0, x1),
    bottom: Math.min(y0, y1),
    width: Math.abs(x1 - x0),
    height: Math.abs(y1 - y0),
  };
  for (const [name, share] of Object.entries(box)) element("box").style[name] = `${100 * share}%`;
  element("box").hidden = false;
}

function zoomTo([from, to]) {
  update({
    window: data.sides.map((side, d) =>
      spanAround(side, (from[d] + to[d]) / 2, Math.abs(to[d] - from[d])),
    ),
  });
}

// Only a mouse drags. A finger that moves scrolls the page, and the browser then cancels its press.
function listenToPointers() {
  let pressed = null;
  const isDrag = ({ pointerType, clientX, clientY }) =>
    pointerType === "mouse" &&
    Math.min(Math.abs(clientX - pressed.clientX), Math.abs(clientY - pressed.clientY)) >
      SHORTEST_DRAG;
  const release = () => {
    pressed = null;
    element("box").hidden = true;
  };
  pad.onpointerdown = (event) => {
    if (event.button !== 0) return;
    pressed = event;
    pad.setPointerCapture(event.pointerId);
  };
  pad.onpointermove = (event) => {
    if (event.pointerType !== "mouse") return;
    if (!pressed) return showTip(event);
    hideTip();
    showBox([pressed, event].map(spotOf));
  };
  pad.onpointerup = (event) => {
    const spot = spotOf(event);
    if (pressed && isDrag(event)) zoomTo([spotOf(pressed), spot]);
    else if (pressed) update({ spot, point: nearestPoint(spot) });
    release();
  };
  pad.onpointercancel = release;
  pad.onpointerleave = hideTip;
  pad.ondblclick = () => update({ window: wholeMap() });
}

function listenToKeys() {
  const steps = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
  const zooms = { "+": 2, "=": 2, "-": 1 / 2 };
  pad.onkeydown = (event) => {
    const [step, zoom] = [steps[event.key], zooms[event.key]];
    // Alt and an arrow is the browser's Back, and Ctrl and + is its zoom.
    if (!(step || zoom) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (zoom) zoomBy(zoom);
    else moveTo(state.point.map((at, d) => at + step[d] * (event.shiftKey ? 10 : 1)));
  };
}
