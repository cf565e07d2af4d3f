// Draws the charts that `parts.py` describes. Every chart over time shares one zoom.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const INK = "#1c2530",
  FAINT = "#5a6572",
  RULE = "#e8ebef",
  BLUE = "#0072b2",
  RED = "#b2182b";
const TOUCH = matchMedia("(pointer: coarse)").matches;
const timeCharts = new Set();
let zoom = null;

// Steps by elements. A table of one row holds in every step.
class Matrix {
  constructor({ columns, bytes }) {
    const text = atob(bytes),
      raw = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
    this.values = new Float32Array(raw.buffer);
    this.columns = columns;
    this.rows = columns ? this.values.length / columns : 0;
  }

  row(step) {
    const start = Math.min(step, this.rows - 1) * this.columns;
    return Array.from(this.values.subarray(start, start + this.columns));
  }

  column(at, steps = this.rows) {
    const value = (step) => this.values[Math.min(step, this.rows - 1) * this.columns + at];
    return Array.from({ length: steps }, (_, step) => value(step));
  }
}

// Plotly reads tags in its labels, and a name is only text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const shorten = (text, most) =>
  text.length <= most ? text : `${text.slice(0, most / 2 - 1)}…${text.slice(-most / 2)}`;

function number(value, decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return Number.isFinite(value) ? value.toLocaleString("en", digits) : "none";
}

function plot(box, traces, layout) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: FAINT },
    margin: { l: 52, r: 12, t: 24, b: 40 },
    showlegend: false,
    dragmode: TOUCH ? false : "zoom", // a finger must still scroll the page
    hoverlabel: { bgcolor: "#fff", bordercolor: "#b9c0c8", font: { color: INK }, namelength: -1 },
    modebar: { bgcolor: "rgba(255,255,255,0)", color: "#9aa3ad", activecolor: INK },
  };
  const buttons = ["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"];
  const config = { responsive: true, displaylogo: false, modeBarButtons: [buttons] };
  if (TOUCH) config.displayModeBar = true;
  return Plotly.react(box, traces, { ...common, ...layout }, config);
}

// An entry with a `toggle` is a button that hides and shows its curve.
function legend(box, entries) {
  box.nextElementSibling.replaceChildren(
    ...entries.map(({ name, colour, look, toggle }) => {
      const entry = document.createElement(toggle ? "button" : "span");
      if (colour) {
        const swatch = entry.appendChild(document.createElement("i"));
        swatch.className = look ?? "";
        swatch.style.color = colour;
      }
      entry.append(name);
      if (toggle) {
        entry.onclick = () => {
          const shown = entry.getAttribute("aria-pressed") === "false";
          entry.setAttribute("aria-pressed", shown);
          toggle(shown);
        };
      }
      return entry;
    }),
  );
}

const wholeTime = () => [DATA.time.edges[0], DATA.time.edges.at(-1)];

function timeAxis() {
  const axis = {
    range: [...(zoom ?? wholeTime())],
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    tickcolor: "#b9c0c8",
    linecolor: "#b9c0c8",
    tickangle: 0,
    automargin: true,
    spikethickness: 1,
    spikecolor: FAINT,
    spikedash: "solid",
  };
  if (!DATA.time.dated) return { ...axis, type: "linear", ticksuffix: " h", hoverformat: ".4~r" };
  const tickformatstops = [
    { dtickrange: [null, 86399999], value: "%H:%M\n%a %-d %b" },
    { dtickrange: [86400000, null], value: "%a %-d\n%b %Y" },
  ];
  return { ...axis, type: "date", tickformatstops, hoverformat: "%a %-d %b %Y, %H:%M" };
}

function shareZoom(box) {
  if (timeCharts.has(box)) return;
  timeCharts.add(box);
  box.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
    zoom = [...box.layout.xaxis.range];
    for (const other of timeCharts) {
      // Unlike `relayout`, `update` sends no event that would come back here.
      if (other !== box) Plotly.update(other, {}, { "xaxis.range": [...zoom] });
    }
  });
}

// A state belongs to its step's end. A rate holds for the whole step, so it is drawn as a stair.
function points(values, isState, fromStart = false) {
  const stride = (DATA.time.edges.length - 1) / (values.length - fromStart);
  const edges = DATA.time.edges.filter((_, i) => i % stride === 0);
  if (fromStart) return { x: edges, y: values, mode: "lines" };
  if (isState)
    return { x: edges.slice(1), y: values, mode: values.length > 1 ? "lines" : "markers" };
  return { x: edges, y: [...values, values.at(-1)], mode: "lines" };
}

function curveTraces(curve, decimals) {
  const { colour, look, state } = curve,
    shape = state ? "linear" : "hv";
  const values = new Matrix(curve.values),
    at = (i) => points(values.column(i), state, curve.from_start);
  const name = plain(shorten(curve.name, 36));
  const trace = { ...at(0), name, hovertemplate: `%{y:,.${decimals}f}`, marker: { color: colour } };
  if (look === "range") {
    const edge = { ...trace, line: { shape, width: 0, color: colour } };
    const top = { ...edge, ...at(1), name: "Highest", fill: "tonexty", fillcolor: colour };
    return [{ ...edge, name: "Lowest" }, top];
  }
  if (look === "line" || look === "limit") {
    const dashed = look === "limit";
    const line = { shape, color: colour, width: dashed ? 1.2 : 2, dash: dashed ? "dash" : "solid" };
    return [{ ...trace, line }];
  }
  const area = { ...trace, line: { shape, width: 0, color: colour }, fillcolor: colour };
  if (look === "hatched")
    area.fillpattern = { shape: "/", size: 5, solidity: 0.6, fgcolor: colour, bgcolor: "#fff" };
  const side = (stackgroup, clip) => ({
    ...area,
    stackgroup,
    y: trace.y.map((y) => clip(y || 0, 0)),
  });
  const sides = [side("above", Math.max), side("below", Math.min)];
  return sides.filter(({ y }) => y.some((value) => value !== 0));
}

function valueAxis(range) {
  const axis = {
    gridcolor: RULE,
    zerolinecolor: "#b9c0c8",
    tickformat: ",~r",
    automargin: true,
    ticks: "outside",
    tickcolor: "#fff",
  };
  return range ? { ...axis, range: [...range] } : { ...axis, rangemode: "tozero" };
}

async function drawChart(box, chart) {
  const traces = chart.curves.flatMap((curve, meta) =>
    curveTraces(curve, chart.decimals).map((trace) => ({ ...trace, meta })),
  );
  const yaxis = { ...valueAxis(chart.range), fixedrange: true };
  await plot(box, traces, { xaxis: timeAxis(), yaxis, hovermode: "x unified" });
  legend(
    box,
    chart.curves.map((curve, meta) => {
      const own = traces.flatMap((trace, i) => (trace.meta === meta ? [i] : []));
      return { ...curve, toggle: (visible) => own.length && Plotly.restyle(box, { visible }, own) };
    }),
  );
  shareZoom(box);
}

// The axis of a chart that has a named row for each element.
function rowAxis(box, names) {
  box.style.height = `${names.length * (names.length > 20 ? 17 : 24) + 70}px`;
  Plotly.purge(box);
  const most = box.clientWidth < 500 ? 20 : 44;
  return {
    tickvals: names.map((_, i) => i),
    ticktext: names.map((name) => plain(shorten(name, most))),
    range: [names.length - 0.5, -0.5],
    automargin: true,
    fixedrange: true,
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    tickcolor: "#fff",
    tickfont: { color: INK },
  };
}

async function drawStrip(box, strip) {
  const states = new Matrix(strip.states),
    count = strip.colours.length;
  const z = strip.names.map((_, i) => states.column(i));
  const text = z.map((row, i) =>
    row.map((state) => `${plain(strip.names[i])}: ${strip.labels[state]}`),
  );
  const colorscale = strip.colours.flatMap((colour, i) => [
    [i / count, colour],
    [(i + 1) / count, colour],
  ]);
  const trace = {
    type: "heatmap",
    x: points(z[0], false).x,
    z,
    text,
    colorscale,
    zmin: -0.5,
    zmax: count - 0.5,
    showscale: false,
    hovertemplate: "%{text}<extra></extra>",
  };
  const gap = (y) => ({
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: y,
    y1: y,
    line: { color: "#fff", width: 4 },
  });
  const shapes = strip.names.map((_, i) => gap(i + 0.5));
  await plot(box, [trace], { xaxis: timeAxis(), yaxis: rowAxis(box, strip.names), shapes });
  legend(
    box,
    strip.labels.map((name, i) => ({ name, colour: strip.colours[i] })),
  );
  shareZoom(box);
}

function sortBy(heading) {
  const falling = heading.getAttribute("aria-sort") !== "descending";
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const body = heading.closest("table").tBodies[0];
  const rank = (row) => Number(row.cells[heading.cellIndex].dataset.rank);
  const order = (a, b) => (falling ? rank(b) - rank(a) : rank(a) - rank(b));
  const [filled, empty] = [true, false].map((wanted) =>
    [...body.rows].filter((row) => Number.isFinite(rank(row)) === wanted),
  );
  body.append(...filled.sort(order), ...empty);
}

// One chart at a time, so that the page can be read while the rest are drawn.
async function drawPage() {
  for (const heading of document.querySelectorAll("th")) heading.onclick = () => sortBy(heading);
  if (DATA.explorer) await explore(DATA.explorer);
  const draw = { chart: drawChart, strip: drawStrip };
  for (const box of document.querySelectorAll("[data-chart]")) {
    await new Promise((resume) => setTimeout(resume));
    const chart = DATA.charts[box.dataset.chart];
    await draw[chart.kind](box, chart);
  }
  document.body.dataset.drawn = "all";
}

addEventListener("DOMContentLoaded", drawPage);
