// The text around the map. The answer at the marked point stays until another is chosen.

function numberRow({ name, title, meaning }) {
  const shown = name === state.column;
  const heading = make(
    "th",
    { scope: "row" },
    title,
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
  const stem = (name) => name.replace(/_[^_]+$/, "");
  const related = ({ name }) =>
    [stem(state.column), "threshold"].includes(stem(name)) &&
    (!columns[name].chance || (name.endsWith("_undefined") && valueAt(name, state.point) > 0));
  const telling = ({ name }) => name !== "regime" && (name !== "status" || hasFailed(state.point));
  const shown = ({ name }) => name === state.column && name !== "regime";
  return [
    ...data.columns.filter(shown),
    ...data.columns.filter((c) => !shown(c)).filter(data.summary ? related : telling),
  ];
}

function showAnswer() {
  const { point, spot } = state;
  const [{ regime, text }, other] = [verdictAt(point), otherRegimeUnder(spot, point)];
  const where = [`${spot ? "At the nearest solved point," : "At"} ${pointName(point)}.`];
  if (other) where.push(`The spot that you chose is across a boundary, in ${other.toLowerCase()}.`);
  if (!data.summary && !hasFailed(point) && breaksRule(answerAt(point)))
    where.push("This threshold breaks the solvency rule.");
  if (!["regime", "threshold"].includes(state.column))
    where.push(`${columns[state.column].title}: ${textAt(state.column, point)}.`);
  element("verdict").style.setProperty("--regime", data.looks[regime].fill);
  element("verdict").replaceChildren(make("strong", {}, text), make("small", {}, where.join(" ")));
  element("words").replaceChildren(...paragraphsAt(point).map((words) => make("p", {}, words)));
  element("numbers").replaceChildren(...listedColumns().map(numberRow));
}

// Plotly's own legend would take half of a phone's map, so only a saved picture has that.
function showLegend(traces) {
  const entries = traces
    .filter(({ name }) => name)
    .map(({ name, marker, line }) => {
      const key = make("i", { className: marker ? "fill" : "" });
      if (marker) key.style.background = marker.color;
      else key.style.borderTop = `${line.width}px ${line.dash ? "dashed" : "solid"} ${line.color}`;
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
