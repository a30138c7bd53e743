// Numbers and charts, found by the shape of a result so that a new model needs no code here.

import { $, element, plain, rounded, words } from "./dom.js";

const COLORS = ["#0f6b6b", "#5b5bd6", "#a23b72", "#7a8b99"];
const SIMULATED = "#b4500f";
const NOT_RESULTS = ["accuracy", "warnings", "simulation", "series"];

const isEstimate = (value) => value?.estimate !== undefined;
const isCurve = (value) => Array.isArray(value) && value[0]?.time !== undefined && value[0].level === undefined;
const isPmf = (path) => /_pmf$|_probabilities$/.test(path);
const heightName = (point) => Object.keys(point).find((name) => name !== "time");

export const follow = (value, path) => path.split(".").reduce((inner, step) => inner?.[step], value);

/** Sort a result into single numbers, points of curves (both as [path, label]), curves and pmfs. */
export function survey(value, path = "", found = { numbers: [], points: [], curves: [], pmfs: [] }) {
  if (typeof value === "number" || isEstimate(value)) {
    found.numbers.push([path, words(path.replace(/\.(\d+)$/, (_, index) => ` ${Number(index) + 1}`))]);
  } else if (isCurve(value)) {
    found.curves.push(path);
    value.forEach((point, i) =>
      found.points.push([`${path}.${i}.${heightName(point)}`, `${words(path)} at ${point.time}`]),
    );
  } else if (isPmf(path)) {
    if (value?.length) found.pmfs.push(path);
  } else if (value?.level !== undefined) {
    found.numbers.push([`${path}.time`, `${words(path.split("_")[0])}, p${rounded(100 * value.level, 8)}`]);
  } else if (value && typeof value === "object") {
    for (const [name, inner] of Object.entries(value)) {
      if (!NOT_RESULTS.includes(name)) survey(inner, path ? `${path}.${name}` : name, found);
    }
  }
  return found;
}

export function chart(parent, title, traces, { x, logX, logY }) {
  const plot = element("div");
  parent.append(element("figure", {}, element("figcaption", {}, title), plot));
  const style = { gridcolor: "#e8eeee", zeroline: false, exponentformat: "power", automargin: true, fixedrange: true };
  const axis = (log, name) => {
    const decades = traces
      .flatMap((trace) => trace[name])
      .filter((value) => value > 0)
      .map(Math.log10);
    const span = Math.max(...decades) - Math.min(...decades);
    return { ...style, type: log ? "log" : "linear", dtick: log && span > 1.2 ? Math.ceil(span / 6) : undefined };
  };
  const layout = {
    height: 270,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#566a70" },
    xaxis: { ...axis(logX, "x"), title: { text: x, standoff: 6 } },
    yaxis: { ...axis(logY, "y"), rangemode: "tozero" },
    showlegend: traces.filter((trace) => trace.showlegend !== false).length > 1,
    legend: { orientation: "h", y: 1, yanchor: "bottom", x: 0 },
  };
  // Drawn once all figures are in place, when each has its final width.
  queueMicrotask(
    () => plot.isConnected && Plotly.newPlot(plot, traces, layout, { displayModeBar: false, responsive: true }),
  );
}

export function clearCharts(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  parent.replaceChildren();
}

export const line = (x, y, name, index = 0, mode = "lines") => ({
  x,
  y,
  name,
  mode,
  line: { color: COLORS[index % COLORS.length], width: 2.5 },
});

function intervals(x, estimates, showlegend = true) {
  const error_y = {
    array: estimates.map((each) => (each.high ?? each.estimate) - each.estimate),
    arrayminus: estimates.map((each) => each.estimate - each.low),
    thickness: 1.5,
    width: 4,
  };
  const y = estimates.map((each) => each.estimate);
  return {
    x,
    y,
    error_y,
    name: "Simulated",
    mode: "markers",
    marker: { color: SIMULATED, size: 6 },
    showlegend,
    legendrank: 2000,
  };
}

export const spansDecades = (values) => Math.min(...values) > 0 && Math.max(...values) > 200 * Math.min(...values);

function drawCurves(parent, paths, exact, simulated) {
  // A limit shares a chart with its exact counterpart, and the rules of one quantity with each other.
  const groups = Map.groupBy(paths, (path) => path.split(".")[0].replace(/^exact_/, ""));
  for (const [name, members] of groups) {
    const traces = members
      .flatMap((path, index) => {
        const [points, estimated] = [follow(exact, path), follow(simulated, path)];
        const columns = (curve) => [curve.map((point) => point.time), curve.map((point) => point[heightName(point)])];
        const label = members.length > 1 ? words(path.split(".").pop()) : "Exact";
        return [
          points && line(...columns(points), label, index),
          estimated && intervals(...columns(estimated), index === 0),
        ];
      })
      .filter(Boolean);
    chart(parent, words(name), traces, { x: "Time", logY: name.endsWith("tail"), logX: spansDecades(traces[0].x) });
  }
}

function drawPmf(parent, path, exact, simulated) {
  const [chances, estimated] = [follow(exact, path), follow(simulated, path)];
  const heights = chances ?? estimated.map((each) => each.estimate);
  const tallest = heights.reduce((a, b) => Math.max(a, b));
  const counts = [...heights.keys()].slice(0, heights.findLastIndex((height) => height > tallest / 500) + 1);
  if (!counts.length) return;
  const bars = chances && {
    x: counts,
    y: chances.slice(0, counts.length),
    type: "bar",
    name: "Exact",
    marker: { color: "#79b3b0" },
  };
  const traces = [bars, estimated && intervals(counts, estimated.slice(0, counts.length))];
  chart(parent, words(path), traces.filter(Boolean), { x: "Count" });
}

function tile(path, label, exact, simulated, schema) {
  const [value, estimated] = [follow(exact, path), follow(simulated, path)];
  return element(
    "div",
    { title: plain(schema.properties[path.split(".")[0]]?.description), path },
    element("dt", {}, label),
    element("dd", {}, rounded(value ?? estimated.estimate ?? estimated)),
    isEstimate(estimated) &&
      element("dd", { className: "interval" }, `sim. ${rounded(estimated.low)} to ${rounded(estimated.high)}`),
  );
}

export function showWarnings(list, warnings) {
  list.replaceChildren(...[...new Set(warnings.map((each) => each.message))].map((text) => element("li", {}, text)));
}

/** `smooth` is the exact result at more times. Any of the three may be missing. */
export function showResult({ exact, smooth, simulated }, schema) {
  const results = [exact, simulated].filter(Boolean);
  const surveys = results.map((result) => survey(result));
  const all = (kind) => surveys.flatMap((each) => each[kind]);
  const numbers = new Map([
    ...all("numbers"),
    ...surveys.flatMap((each) => each.points.slice(0, 1).filter(([path]) => !path.includes("tail"))),
  ]);
  const shown = [...numbers].filter(([path]) => !path.startsWith("log10_"));
  $("#numbers").replaceChildren(...shown.map(([path, label]) => tile(path, label, exact, simulated, schema)));
  // What was not asked for is simply absent here, so its notice would be noise.
  showWarnings(
    $("#warnings"),
    results.flatMap((result) => result.warnings).filter((each) => each.code !== "not_available"),
  );
  const accuracy = results[0]?.accuracy;
  $("#accuracy").textContent = accuracy
    ? `${accuracy.method}, relative error ${accuracy.relative_error.toExponential(0)}`
    : "";
  // A curve of bare values is an asymptotic series, which would swamp any axis.
  const heightOf = (path) => heightName((follow(exact, path) ?? follow(simulated, path))[0]);
  clearCharts($("#charts"));
  drawCurves(
    $("#charts"),
    [...new Set(all("curves"))].filter((path) => heightOf(path) !== "value"),
    smooth ?? exact,
    simulated,
  );
  for (const path of new Set(all("pmfs"))) drawPmf($("#charts"), path, exact, simulated);
}
