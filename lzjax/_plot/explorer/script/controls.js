// Lists, sliders and buttons. Each changes the state, and none is ever read back.

const replaced = (array, at, value) => array.map((old, place) => (place === at ? value : old));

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

function addSlider(name, title, texts, get, set) {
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
    output.textContent = input.ariaValueText = texts[get()];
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
  const set = (row) => update({ position: replaced(state.position, at, row) });
  const add = slider.list ? addList : addSlider;
  return add(slider.name, slider.title, rowNames(slider), () => state.position[at], set);
}

function addSide(side, d) {
  const set = (at) => moveTo(replaced(state.point, d, at));
  return addSlider(side.name, side.title, side.values, () => state.point[d], set);
}

function addColours() {
  const [names, titles] = ["name", "title"].map((key) => data.columns.map((column) => column[key]));
  return addList(
    "colour by",
    "Colour by",
    titles,
    () => names.indexOf(state.column),
    (at) => update({ column: names[at] }),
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
