// Draws everything from the state, at the start and whenever that or the page's width changes.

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
  Plotly.react("map", picture).then(layPadOverPlane);
}

function show() {
  document.title = [firmName(), "Ruin or bailout"].filter(Boolean).join(": ");
  setControls();
  hideTip();
  putOn(element("mark"), state.point);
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
