// One net on a map: colour for the chosen layer, width and arrows for the flow.
"use strict";

const WIDTHS = 5,
  MOST_NAMES = 30,
  MOST_ARROWS = 80,
  MOST_LABELS = 8;
const ROUTE = "#ffe9b0";
const IDLE = 1e-5; // of the largest flow

class NetMap {
  constructor(figure, net, onPick) {
    Object.assign(this, net);
    this.box = figure.querySelector(".map");
    this.choice = figure.querySelector("select");
    this.flow = new Matrix(net.flow);
    this.layers = net.layers.map((layer) => ({ ...layer, values: new Matrix(layer.values) }));
    this.size = Math.min(Math.max(4 / net.nodes.names.length ** 0.4, 0.5), 1);
    this.onPick = onPick;
    this.missed = new Map(net.misses.map(({ x, y, lines }) => [`${x},${y}`, lines.map(plain)]));
    const marks = net.marks.map(({ label, glyph }) => ({ name: `${glyph} ${label}` }));
    if (net.shed.some((nodes) => nodes.length))
      marks.push({ name: "Demand not served", colour: RED, look: "ring" });
    if (net.misses.length) marks.push({ name: "✕ Limit broken, with its largest miss" });
    if (net.layers[0].limit) marks.push({ name: "The route", colour: ROUTE });
    const width = `Width: flow, up to ${number(net.most_flow, net.flow_decimals)} ${net.flow_unit}`;
    legend(this.box, [...marks, { name: width }, { name: "Dotted: no flow" }]);
  }

  get layer() {
    return this.layers[this.choice.selectedIndex];
  }

  async draw(frame, route) {
    const values = this.layer.values.row(frame),
      flows = this.flow.row(frame);
    const traces = [
      { ...this.lines(route), line: { color: ROUTE, width: 16 * this.size + 3 } },
      ...this.branchTraces(values, flows),
      this.arrowTrace(values, flows),
      ...this.marks.map((mark) => this.markTrace(mark)),
      this.shedTrace(frame),
      this.nodeTrace(values),
      this.nameTrace(),
      this.scaleTrace(),
      ...(this.misses.length ? [this.missTrace()] : []),
    ];
    const [across, up] = this.extent.map((range) => ({ visible: false, range: [...range] }));
    const first = !this.box.data;
    const narrow = this.box.clientWidth < 500 && this.nodes.names.length <= MOST_NAMES,
      share = this.misses.length ? 0.15 : narrow ? 0.06 : 0, // for labels and names at the edges
      room = share * (across.range[1] - across.range[0]);
    across.range = [across.range[0] - room, across.range[1] + room];
    await plot(this.box, traces, {
      xaxis: across,
      yaxis: { ...up, scaleanchor: "x", scaleratio: this.aspect },
      annotations: this.missLabels(),
      margin: { l: 0, r: 0, t: 22, b: 36 },
      hovermode: "closest",
      uirevision: "keep the zoom",
    });
    if (first)
      this.box.on("plotly_click", ({ points: [hit] }) =>
        this.onPick(this, hit.data.meta, hit.pointIndex),
      );
  }

  lines(branches) {
    const joined = (axis) => branches.flatMap((at) => [...this.branches.paths[at][axis], null]);
    return { mode: "lines", x: joined(0), y: joined(1), hoverinfo: "skip" };
  }

  // A trace has one colour and one width, so branches that look alike share a trace.
  branchTraces(values, flows) {
    const {
        on_nodes,
        colours,
        range: [low, high],
      } = this.layer,
      alike = new Map();
    flows.forEach((flow, at) => {
      const ends = [this.branches.start[at], this.branches.end[at]];
      const value = on_nodes ? (values[ends[0]] + values[ends[1]]) / 2 : values[at];
      const shade = Math.round(((value - low) / (high - low)) * (colours.length - 1));
      const color = colours[Math.min(Math.max(shade, 0), colours.length - 1)] ?? "#9aa3ad";
      const share = Math.abs(flow) / this.most_flow;
      const width = 1.2 + 1.3 * this.size + (6 * this.size * Math.round(share * WIDTHS)) / WIDTHS;
      const look = JSON.stringify({ color, width, dash: share > IDLE ? "solid" : "dot" });
      if (!alike.has(look)) alike.set(look, []);
      alike.get(look).push(at);
    });
    return [...alike].map(([look, branches]) => ({
      ...this.lines(branches),
      line: JSON.parse(look),
    }));
  }

  // The arrows also carry each branch's hover text, so on a large net they are only hidden.
  arrowTrace(values, flows) {
    const { names, x, y, degrees, arrow } = this.branches,
      few = names.length <= MOST_ARROWS;
    const text = names.map((name, at) => {
      const flow = `Flow: ${number(Math.abs(flows[at]), this.flow_decimals)} ${this.flow_unit}`;
      return [
        `<b>${plain(name)}</b>`,
        flow,
        ...(this.layer.on_nodes ? [] : [this.reading(values[at])]),
        ...this.missedAt(x[at], y[at]),
      ].join("<br>");
    });
    const marker = {
      symbol: "arrow",
      size: 13 * this.size,
      color: INK,
      line: { color: "#fff", width: 0.7 },
      angle: degrees.map((angle, at) => angle + (flows[at] < 0 ? 180 : 0)),
      opacity: flows.map((flow, at) =>
        Number(few && arrow[at] && Math.abs(flow) > IDLE * this.most_flow),
      ),
    };
    return { mode: "markers", meta: "branch", x, y, marker, text, hoverinfo: "text" };
  }

  markTrace({ x, y, symbol, size }) {
    const marker = {
      symbol,
      size: size * this.size,
      color: "#fff",
      line: { color: INK, width: 1 },
    };
    return { mode: "markers", x, y, marker, hoverinfo: "skip" };
  }

  shedTrace(frame) {
    const [x, y] = ["x", "y"].map((axis) => this.shed[frame].map((at) => this.nodes[axis][at]));
    const marker = {
      symbol: "circle-open",
      size: 14 + 16 * this.size,
      color: RED,
      line: { width: 2.5 },
    };
    return { mode: "markers", x, y, marker, hoverinfo: "skip" };
  }

  missedAt(x, y) {
    return this.missed.get(`${x},${y}`) ?? [];
  }

  missTrace() {
    const [x, y] = ["x", "y"].map((axis) => this.misses.map((miss) => miss[axis]));
    const size = this.misses.map(({ share }) => 7 + 11 * Math.sqrt(share));
    const marker = { symbol: "x", size, color: RED, opacity: 1, line: { color: "#fff", width: 1 } };
    return { mode: "markers", x, y, marker, hoverinfo: "skip" };
  }

  // Half of the labels fan out to the west and half to the east, so that none covers another.
  missLabels() {
    const largest = this.misses.slice(0, MOST_LABELS).sort((a, b) => a.x - b.x),
      west = largest.splice(0, Math.floor(largest.length / 2));
    const fan = (misses, ax) =>
      misses
        .sort((a, b) => b.y - a.y)
        .map(({ x, y, label }, i) => ({
          x,
          y,
          text: plain(label),
          ax,
          ay: 26 * (i + 1.5 - misses.length / 2),
          arrowhead: 0,
          arrowwidth: 1,
          arrowcolor: RED,
          bgcolor: "#fff",
          bordercolor: RED,
          font: { color: RED },
        }));
    const reach = Math.min(45 + 15 * (west.length + largest.length), this.box.clientWidth / 5);
    return [...fan(west, -reach), ...fan(largest, reach)];
  }

  nodeTrace(values) {
    const { names, x, y, holds } = this.nodes,
      { on_nodes } = this.layer;
    const text = names.map((name, at) => {
      const reading = on_nodes ? [this.reading(values[at])] : [];
      const more = [...holds[at].map(plain), ...this.missedAt(x[at], y[at])];
      return [`<b>${plain(name)}</b>`, ...reading, ...more].join("<br>");
    });
    const colour = on_nodes ? { color: values, ...this.scale() } : { color: FAINT };
    const marker = { size: 9 * this.size, ...colour, line: { width: 0 } };
    return { mode: "markers", meta: "node", x, y, marker, text, hoverinfo: "text" };
  }

  // A clear marker keeps each name away from its node's symbols.
  nameTrace() {
    const { names, x, y, sides } = this.nodes;
    return {
      mode: "markers+text",
      x,
      y,
      marker: { size: 14 * this.size, opacity: 0 },
      hoverinfo: "skip",
      text: names.map((name) => plain(shorten(name, 24))),
      textposition: sides,
      textfont: { color: INK, size: this.box.clientWidth < 500 ? 9 : 11, shadow: "auto" },
      visible: names.length <= MOST_NAMES,
    };
  }

  scale() {
    const {
      colours,
      range: [cmin, cmax],
    } = this.layer;
    return {
      cmin,
      cmax,
      colorscale: colours.map((colour, i) => [i / (colours.length - 1), colour]),
    };
  }

  scaleTrace() {
    const colorbar = {
      orientation: "h",
      y: 0,
      yanchor: "top",
      ypad: 0,
      len: 300,
      lenmode: "pixels",
      thickness: 9,
      outlinewidth: 0,
      tickformat: ",~r",
      tickangle: 0,
      nticks: 6,
    };
    const marker = { color: [this.layer.range[0]], ...this.scale(), colorbar };
    return { mode: "markers", x: [null], y: [null], marker, hoverinfo: "skip" };
  }

  reading(value) {
    return `${this.layer.label}: ${number(value, this.layer.decimals)} ${plain(this.layer.unit)}`;
  }
}
