// The page around the picture: the answer, the controls and the pointer, and then the start.

// --- The text around the map. The answer at the marked point stays until another is chosen.

function numberRow({ name, meaning }) {
  const shown = name === state.column;
  const heading = make(
    "th",
    { scope: "row" },
    titleAt(name, state.point),
    ...(shown ? [make("small", {}, meaning)] : []),
  );
  return make(
    "tr",
    { className: shown ? "shown" : "", title: meaning },
    heading,
    make("td", {}, textAt(name, state.point)),
  );
}

// The regime is in the verdict, and a summary has too many columns to list.
function listedColumns() {
  const related = ({ name, of, chance }) =>
    of &&
    [columns[state.column].of, "threshold"].includes(of) &&
    (!chance || valueAt(name, state.point) > 0);
  // Where the rule overrides the best policy, that policy's injection is not the advised one.
  const stands = () => (answerAt(state.point).rule ?? "met") === "met";
  const telling = ({ name, injection }) =>
    name !== "regime" &&
    (name !== "status" || hasFailed(state.point)) &&
    (!injection || (valueAt(name, state.point) > 0 && stands()));
  const shown = ({ name }) => name === state.column && name !== "regime";
  return [
    ...data.columns.filter(shown),
    ...data.columns.filter((c) => !shown(c)).filter(data.summary ? related : telling),
  ];
}

function showAnswer() {
  const { style, heading, details } = verdictAt(state);
  element("verdict").style.setProperty("--regime", style.fill);
  element("verdict").replaceChildren(make("strong", {}, heading), make("small", {}, details));
  element("words").replaceChildren(...paragraphsAt(state).map((words) => make("p", {}, words)));
  element("numbers").replaceChildren(...(state.spot ? [] : listedColumns()).map(numberRow));
}

// Plotly's own legend would take half of a phone's map, so only a saved picture has that.
function showLegend(traces) {
  const stripes = (ink) => `repeating-linear-gradient(-45deg, ${ink} 0 1px, #fff 0 4px)`;
  const entries = traces
    .filter(({ name }) => name)
    .map(({ name, marker, line, fillpattern }) => {
      const key = make("i");
      if (fillpattern || marker) key.className = fillpattern || marker.symbol ? "fill" : "dot";
      if (fillpattern) key.style.background = stripes(fillpattern.fgcolor);
      if (marker) key.style.background = marker.color;
      if (line)
        key.style.borderTop = `${line.width}px ${line.dash ? "dashed" : "solid"} ${line.color}`;
      return make("li", {}, key, name);
    });
  element("legend").replaceChildren(...entries);
}

function explainPage() {
  element("notes").textContent = data.notes.join(" ");
  for (const entry of document.querySelectorAll("[data-symbol]")) {
    entry.hidden = !data.symbols.includes(entry.dataset.symbol);
  }
}

// --- Lists, sliders and buttons. Each changes the state, and none is ever read back.

const replaced = (array, at, value) => array.map((old, place) => (place === at ? value : old));

// Under a mark that is on no point, the new map may have a colour that some point shares.
function changeMap(changes) {
  Object.assign(state, changes);
  update(state.spot ? markFor(state.spot) : {});
}

// Each of these adds a control, and gives the function that sets it from the state.
function addList(name, title, texts, get, set) {
  const options = texts.map((text) => make("option", {}, text));
  // Without autocomplete, Back does not restore a control behind the state's back.
  const list = make(
    "select",
    { name, autocomplete: "off", onchange: () => set(list.selectedIndex) },
    ...options,
  );
  element("controls").append(make("label", {}, make("span", {}, title), list));
  return () => (list.selectedIndex = get());
}

function addSlider(name, title, texts, get, set, text = () => texts[get()]) {
  const output = make("output", { ariaHidden: "true" });
  const input = make("input", {
    type: "range",
    name,
    min: 0,
    max: texts.length - 1,
    autocomplete: "off",
    ariaLabel: title,
    oninput: () => set(input.valueAsNumber),
  });
  element("controls").append(
    make("label", { className: "slider" }, make("span", {}, title), output, input),
  );
  return () => {
    input.value = get();
    output.textContent = input.ariaValueText = text();
  };
}

// Rows that share a name are told apart by their values.
function rowNames({ labels, values }) {
  const counts = new Map();
  for (const label of labels) counts.set(label, (counts.get(label) ?? 0) + 1);
  return labels.map((label, row) =>
    !label ? values[row] : counts.get(label) > 1 ? `${label} (${values[row]})` : label,
  );
}

function addAxis(slider, at) {
  const set = (row) => changeMap({ position: replaced(state.position, at, row) });
  const add = slider.list ? addList : addSlider;
  return add(slider.name, slider.title, rowNames(slider), () => state.position[at], set);
}

function addSide(side, d) {
  const set = (at) => moveTo(replaced(state.point, d, at));
  const [title, text] = [side.title || side.symbol, () => sideValue(state, d)];
  return addSlider(side.name, title, side.values, () => state.point[d], set, text);
}

function addColours() {
  const [names, titles] = ["name", "title"].map((key) => data.columns.map((column) => column[key]));
  return addList(
    "colour by",
    "Colour by",
    titles,
    () => names.indexOf(state.column),
    (at) => changeMap({ column: names[at] }),
  );
}

function addButtons() {
  element("closer").onclick = () => zoomBy(2);
  element("further").onclick = () => zoomBy(1 / 2);
  element("whole").onclick = () => update({ window: wholeMap() });
  element("save").onclick = savePicture;
  // A button that was really disabled would drop the keyboard's focus.
  return () => {
    element("further").ariaDisabled = element("whole").ariaDisabled = String(isWhole());
  };
}

function addControls() {
  const axes = (list) =>
    data.sliders.flatMap((slider, at) => (slider.list === list ? addAxis(slider, at) : []));
  const setters = [
    ...axes(true),
    addColours(),
    ...axes(false),
    ...data.sides.map(addSide),
    addButtons(),
  ];
  return () => setters.forEach((set) => set());
}

// --- A finger, a mouse and the keyboard on the map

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

function putOn(marker, spot) {
  const [x, y] = inWindow(spot);
  marker.hidden = !isVisible(spot);
  Object.assign(marker.style, { left: `${100 * x}%`, top: `${100 * (1 - y)}%` });
}

function spotOf({ clientX, clientY }) {
  const { left, bottom, width, height } = pad.getBoundingClientRect();
  const seen = [(clientX - left) / width, (bottom - clientY) / height];
  return state.window.map(([low, high], d) => low + clamp(seen[d], 0, 1) * (high - low));
}

// Regions are exact, but numbers are known only at solved points. So a spot's mark goes to the
// nearest point that looks the same: in its colour, and on its side of each line. If there is
// none, the mark stays at the spot.
function markFor(spot) {
  const nearest = nearestPoint(spot);
  const onNearest = { point: nearest, spot: null };
  if (data.summary || isOtherCode() || hasFailed(nearest)) return onNearest;
  const [regime, breaks] = [regimeFinder()(spot), encloses(outlineOf("RULE"), spot)];
  const tie = ["BAILOUT", "PURE_DIVIDEND"].includes(regime) && "INDIFFERENT"; // It opposes neither.
  const agrees = (point) =>
    [regime, tie].includes(regimeAt(point)) && breaksRule(point) === breaks;
  const inCells = state.column !== "regime";
  if (agrees(nearest) || (inCells && regime === "UNDEFINED")) return onNearest;

  const colourOf = inCells ? colouring().colourOf : () => null;
  const [x, y] = inWindow(spot);
  const distance = (point) => {
    const seen = inWindow(fractionsOf(point));
    return Math.hypot(seen[0] - x, seen[1] - y);
  };
  const alike = overCells((point) => point)
    .flat()
    .filter((point) => colourOf(point) === colourOf(nearest) && agrees(point));
  if (!alike.length) return { point: nearest, spot };
  return { point: alike.reduce((a, b) => (distance(b) < distance(a) ? b : a)), spot: null };
}

function showTip(event) {
  const [mark, tip] = [markFor(spotOf(event)), element("tip")];
  const { heading, details } = verdictAt(mark);
  tip.textContent = `${heading}\n${details}`;
  tip.hidden = false;
  const beside = (at, size, room) =>
    `${Math.max(0, at + size + 24 < room ? at + 14 : at - size - 14)}px`;
  tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
  putOn(element("ring"), mark.spot ?? fractionsOf(mark.point));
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
  for (const [name, part] of Object.entries(box)) element("box").style[name] = `${100 * part}%`;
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
  let [pressed, dragged, before] = [null, false, {}];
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
    dragged = pressed && isDrag(event);
    if (dragged) zoomTo([pressed, event].map(spotOf));
    release();
  };
  pad.onclick = (event) => {
    if (dragged || event.detail > 1) return;
    before = { point: state.point, spot: state.spot };
    update(markFor(spotOf(event)));
  };
  pad.onpointercancel = release;
  pad.onpointerleave = hideTip;
  // The first of the two clicks has moved the mark, which a zoom must not.
  pad.ondblclick = () => isWhole() || update({ ...before, window: wholeMap() });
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
    else stepBy(step.map((one) => one * (event.shiftKey ? 10 : 1)));
  };
}

// --- Everything is drawn at the start, and whenever the state or the page's width changes.

const setControls = addControls();
let drawn = null;

function drawMap() {
  const { clientWidth, clientHeight } = element("map");
  const wanted = JSON.stringify([
    state.position,
    state.column,
    state.window,
    clientWidth,
    clientHeight,
  ]);
  if (wanted === drawn || clientWidth === 0) return; // Moving the mark needs no new map.
  drawn = wanted;
  const picture = figure(clientWidth, clientHeight, false);
  showLegend(picture.data);
  // A sheet of paper is laid out with no chance to draw again, so its style scales this drawing.
  for (const [name, pixels] of Object.entries({ width: clientWidth, height: clientHeight }))
    element("stage").style.setProperty(`--${name}`, pixels);
  Plotly.react("map", picture).then(layPadOverPlane);
}

function show() {
  document.title = [firmName(), "Ruin or bailout"].filter(Boolean).join(": ");
  setControls();
  hideTip();
  putOn(element("mark"), markedSpot());
  showAnswer();
  drawMap();
}

explainPage();
listenToPointers();
listenToKeys();
addEventListener("chosen", show);
addEventListener("pageshow", show);
addEventListener("beforeunload", remember);
new ResizeObserver(drawMap).observe(element("map"));
show();
