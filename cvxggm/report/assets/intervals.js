// Points with intervals: the forest plot and the centralities.

const MEASURES = {
  expected_influence: ["Expected influence", "is the sum of a node's edge weights"],
  bridge: ["Bridge influence", "is that sum over edges to other groups"],
  predictability: ["Predictability", "is the share of its variance that the others explain"],
  strength: ["Strength", "is the sum of absolute weights, and has only a lower bound"],
};
for (const [name, [title, meaning]] of Object.entries(MEASURES)) {
  for (const [side, edges] of [["In", "into"], ["Out", "out of"]]) {
    const own = [`${side}-${title.toLowerCase()}`, `${meaning}, counting the edges ${edges} a node`];
    MEASURES[`${side.toLowerCase()}_${name}`] = own;
  }
}

// Each point has an estimate, lower and upper ends, a colour, whether it is filled, and a text.
function intervalTraces(points, xaxis = "x") {
  const each = (value) => points.map(value);
  const bars = [...new Set(each((point) => point.colour))].map((color) => {
    const own = [...points.entries()].filter(([, point]) => point.colour === color);
    const x = own.flatMap(([, point]) => [point.lower, point.upper ?? point.estimate, null]);
    return { xaxis, x, y: own.flatMap(([k]) => [k, k, null]), mode: "lines", line: { color, width: 2 }, hoverinfo: "skip" };
  });
  const line = { color: each((point) => point.colour), width: 1.5 };
  const marker = { size: 8, color: each((point) => (point.filled ? point.colour : "white")), line };
  const [x, y, hovertext] = [each((point) => point.estimate), each((_, k) => k), each((point) => point.text)];
  return [...bars, { xaxis, x, y, hovertext, marker, mode: "markers", hoverinfo: "text" }];
}

function plotIntervals(id, traces, labels, titles) {
  const yaxis = {
    tickvals: labels.map((_, k) => k),
    ticktext: labels.map(literal),
    range: [Math.max(labels.length, 1) - 0.4, -0.6],
    ticklabelstandoff: 6,
  };
  const axis = { fixedrange: true, automargin: true, gridcolor: "#edf0f3", zeroline: false };
  const layout = { ...LOOK, margin: { l: 10, r: 10, t: 6, b: 44 }, yaxis: { ...axis, ...yaxis } };
  titles.forEach((text, k) => {
    const domain = [k / titles.length + (k ? 0.015 : 0), (k + 1) / titles.length - 0.015];
    const zero = { zeroline: true, zerolinecolor: GREY, rangemode: "tozero" };
    layout[`xaxis${k ? k + 1 : ""}`] = { ...axis, ...zero, domain, anchor: "y", title: { text, font: { size: 13 } } };
  });
  layout.height = 70 + 21 * Math.max(labels.length, 2);
  element(id).style.height = `${layout.height}px`;
  return Plotly.react(id, traces, layout, CONFIG);
}

function drawForest() {
  const rows = ROWS.filter(isFound).slice(0, 20).sort((a, b) => b[DATA.weight] - a[DATA.weight]);
  const points = rows.map((row) => {
    const estimate = row[DATA.weight];
    return { ...row, estimate, colour: signColour(estimate), filled: isListed(row), text: describe(row) };
  });
  const labels = rows.map((row) => rowName(row, (name) => short(name, 20)));
  return plotIntervals("forest", intervalTraces(points), labels, [DATA.quantity]);
}

function drawCentralities() {
  const leading = DATA.centralities[element("measure").selectedIndex].estimate;
  const tested = "adjusted_pvalue" in DATA.centralities[0];
  const found = [...(state.matches ?? NAMES.keys())];
  const nodes = found.sort((a, b) => Math.abs(leading[b]) - Math.abs(leading[a])).slice(0, 30);
  nodes.sort((a, b) => leading[b] - leading[a]);
  const traces = DATA.centralities.flatMap((own, k) => {
    const points = nodes.map((j) => {
      const [estimate, lower, upper, adjusted] = ["estimate", "lower", "upper", "adjusted_pvalue"].map((x) => own[x]?.[j]);
      const text = [
        `<b>${literal(NAMES[j])}</b>`,
        `${MEASURES[own.measure][0]}${own.contrast ? ` (${own.contrast[j]})` : ""}: ${number(estimate)}`,
        upper === null ? `At least ${number(lower)}` : `${DATA.level} interval: ${number(lower)} to ${number(upper)}`,
        ...(tested ? [`Adjusted p-value: ${probability(adjusted)}`] : []),
      ].join("<br>");
      return { estimate, lower, upper, text, colour: "#3d4b5c", filled: !tested || adjusted <= 0.05 };
    });
    return intervalTraces(points, `x${k ? k + 1 : ""}`);
  });
  element("ranked").textContent = [
    nodes.length < found.length ? `The ${nodes.length} furthest from zero, of ${whole(found.length)}; search for any other.` : "",
    tested ? "A filled difference is significant at a false discovery rate of 5% over the nodes." : "",
  ].join(" ");
  const titles = DATA.centralities.map((own) => MEASURES[own.measure][0] + (tested ? ": difference" : ""));
  return plotIntervals("centralities", traces, nodes.map((j) => short(NAMES[j])), titles);
}

function startCentralities() {
  const meanings = DATA.centralities.map((own) => MEASURES[own.measure]);
  element("measure").append(...meanings.map(([title]) => make("option", title)));
  element("measure").onchange = drawCentralities;
  element("meanings").textContent = meanings.map((words) => `${words.join(" ")}.`).join(" ");
}
