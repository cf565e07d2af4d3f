// The slider, and what follows it: the maps, the route, and the chart of the chosen element.
"use strict";

const PLAY_MS = 12000; // for the whole window

function fill(select, names, chosen) {
  const order = names.map((_, at) => at);
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  order.sort((a, b) => byName(names[a], names[b]));
  select.replaceChildren(...order.map((at) => new Option(names[at], at, false, at === chosen)));
}

// The legs of the shortest way, as [branch, the node that it leads to]; null if there is none.
function shortestWay(branches, costs, from, to) {
  const distance = new Map([[from, 0]]),
    came = new Map(),
    open = new Set([from]);
  const around = new Map();
  costs.forEach((_, at) => {
    for (const node of [branches.start[at], branches.end[at]])
      around.set(node, [...(around.get(node) ?? []), at]);
  });
  while (open.size) {
    const node = [...open].reduce((a, b) => (distance.get(b) < distance.get(a) ? b : a));
    open.delete(node);
    for (const at of around.get(node) ?? []) {
      const next = branches.start[at] + branches.end[at] - node,
        far = distance.get(node) + costs[at];
      if (far >= distance.get(next)) continue;
      distance.set(next, far);
      came.set(next, [at, node]);
      open.add(next);
    }
  }
  if (!distance.has(to)) return null;
  const legs = [];
  for (let node = to; node !== from; node = came.get(node)[1])
    legs.unshift([came.get(node)[0], node]);
  return legs;
}

class Route {
  constructor(figure, gas, route) {
    Object.assign(this, { figure, gas, route, pressure: gas.layers[0] });
    this.inner = new Matrix(route.inner);
    this.limit = new Matrix(this.pressure.limit);
    this.ends = [...figure.querySelectorAll("select")];
    this.ends.forEach((select, i) => fill(select, gas.nodes.names, route.ends[i]));
    figure.querySelector(".unit").textContent = this.pressure.unit;
    this.find();
  }

  // Each stop is a junction or a point inside a pipe, with its pressure in every frame.
  find() {
    const [from, to] = this.ends.map((select) => Number(select.value));
    const legs = shortestWay(this.gas.branches, this.route.costs, from, to);
    this.figure.querySelector(".note").hidden = legs !== null;
    this.branches = (legs ?? []).map(([at]) => at);
    const junction = (node, km) => ({
      km,
      node,
      name: this.gas.nodes.names[node],
      p: this.pressure.values.column(node),
    });
    this.stops = [junction(from, 0)];
    for (const [at, node] of legs ?? []) {
      const began = this.stops.at(-1).km,
        km = this.route.km[at],
        columns = [...this.route.points[at]];
      if (node === this.gas.branches.start[at]) columns.reverse();
      columns.forEach((column, i) =>
        this.stops.push({
          km: began + (km * (i + 1)) / (columns.length + 1),
          name: this.gas.branches.names[at],
          p: this.inner.column(column),
        }),
      );
      this.stops.push(junction(node, began + km));
    }
  }

  async draw(frame) {
    const { stops } = this,
      { decimals, unit } = this.pressure,
      box = this.figure.querySelector(".chart");
    const x = stops.map((stop) => stop.km),
      limits = this.limit.row(frame);
    const [low, high] = [Math.min, Math.max].map((most) => stops.map((stop) => most(...stop.p)));
    const limit = stops.map((stop) => limits[stop.node]);
    const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
    const hover = (label) => ({
      text: stops.map((stop) => plain(stop.name)),
      hovertemplate: `<b>%{text}</b><br>%{x:,.1f} km<br>${label}: %{y:,.${decimals}f} ${unit}<extra></extra>`,
    });
    const size = stops.map((stop) => (stop.node === undefined ? 0 : 7));
    const traces = [
      { ...edge, y: low },
      { ...edge, y: high, fill: "tonexty", fillcolor: "#dbe9f4" },
      {
        x,
        y: limit,
        mode: "markers",
        marker: { symbol: "line-ew-open", size: 12, color: RED, line: { width: 2 } },
        ...hover("Lower limit"),
      },
      {
        x,
        y: stops.map((stop) => stop.p[frame]),
        mode: "lines+markers",
        line: { color: BLUE, width: 2 },
        marker: { size, opacity: 1 },
        ...hover("Pressure"),
      },
    ];
    const xaxis = {
      showgrid: false,
      zeroline: false,
      ticksuffix: " km",
      ticks: "outside",
      tickcolor: "#b9c0c8",
      linecolor: "#b9c0c8",
    };
    const yaxis = { ...valueAxis(widened([...low, ...high, ...limit])), fixedrange: true };
    await plot(box, traces, {
      xaxis,
      yaxis,
      hovermode: "closest",
      uirevision: this.branches.join() || "none",
    });
    legend(box, [
      { name: "At the slider's time", colour: BLUE, look: "line" },
      { name: "Range over all times", colour: "#dbe9f4" },
      ...(limit.some(Number.isFinite) ? [{ name: "Lower limit", colour: RED, look: "line" }] : []),
    ]);
  }
}

// The range of the values, and never so narrow that a small change fills the chart.
function widened(values) {
  const known = values.filter(Number.isFinite),
    low = Math.min(...known),
    high = Math.max(...known);
  const pad = Math.max(0.06 * (high - low), (0.1 * Math.abs(high) - (high - low)) / 2) || 1;
  return [low - pad, high + pad];
}

class Picked {
  constructor(figure, maps, steps, first) {
    Object.assign(this, { figure, maps, steps, select: figure.querySelector("select") });
    this.choices = [];
    for (const map of maps) {
      for (const [kind, { names, plural }] of [
        ["node", map.nodes],
        ["branch", map.branches],
      ]) {
        const group = this.select.appendChild(document.createElement("optgroup"));
        group.label = plural;
        fill(group, names);
        for (const option of group.children) {
          option.value = this.choices.push({ map, kind, at: Number(option.value) }) - 1;
        }
      }
    }
    this.choose(maps[0], "node", first);
  }

  choose(map, kind, at) {
    this.select.value = this.choices.findIndex(
      (one) => one.map === map && one.kind === kind && one.at === at,
    );
  }

  // The map's layer if this kind of element has it; else a node's first layer, or a branch's flow.
  layer(map, kind) {
    if (map.layer.on_nodes === (kind === "node")) return map.layer;
    const flow = {
      label: "Flow",
      unit: map.flow_unit,
      decimals: map.flow_decimals,
      values: map.flow,
    };
    return kind === "node" ? map.layers.find((layer) => layer.on_nodes) : flow;
  }

  async draw(frame) {
    const { map, kind, at } = this.choices[this.select.value],
      layer = this.layer(map, kind);
    const name = (kind === "node" ? map.nodes : map.branches).names[at],
      { edges } = DATA.time;
    this.figure.querySelector(".name").textContent = `${layer.label}: ${name}`;
    this.figure.querySelector(".unit").textContent = layer.unit;
    const ends = this.steps.map((step) => edges[step + 1]);
    const curve = (label, values, line) => {
      const y = values.column(at, ends.length),
        hovertemplate = `%{y:,.${layer.decimals}f}`;
      const shown = layer.state ? { x: ends, y } : { x: [edges[0], ...ends], y: [y[0], ...y] };
      const mode = shown.x.length > 1 ? "lines" : "markers";
      return {
        ...shown,
        name: label,
        mode,
        hovertemplate,
        line: { shape: layer.state ? "linear" : "vh", ...line },
      };
    };
    const traces = [curve(layer.label, layer.values, { color: BLUE, width: 2 })];
    if (layer.limit)
      traces.push(
        curve("Lower limit", new Matrix(layer.limit), { color: RED, width: 1.2, dash: "dash" }),
      );
    const shown = traces.filter((trace) => trace.y.some(Number.isFinite));
    const range = layer.state ? widened(shown.flatMap((trace) => trace.y)) : null;
    const now = {
      type: "line",
      yref: "paper",
      x0: ends[frame],
      x1: ends[frame],
      y0: 0,
      y1: 1,
      line: { color: INK, width: 1 },
    };
    const box = this.figure.querySelector(".chart"),
      yaxis = { ...valueAxis(range), fixedrange: true };
    await plot(box, shown, { xaxis: timeAxis(), yaxis, hovermode: "x unified", shapes: [now] });
    legend(
      box,
      shown.map(({ name, line }) => ({
        name,
        colour: line.color,
        look: line.dash ? "limit" : "line",
      })),
    );
    shareZoom(box);
  }
}

async function explore(explorer) {
  const [slider, now, play] = ["slider", "now", "play"].map((id) => document.getElementById(id));
  const pick = (map, kind, at) => {
    picked.choose(map, kind, at);
    redraw();
  };
  const maps = explorer.maps.map(
    (net, i) => new NetMap(document.querySelector(`[data-map="${i}"]`), net, pick),
  );
  const route = new Route(document.getElementById("route"), maps[0], explorer.route);
  const picked = new Picked(
    document.getElementById("picked"),
    maps,
    explorer.steps,
    explorer.route.ends[1],
  );
  const frames = explorer.steps.length;
  Object.assign(slider, { max: frames - 1, value: explorer.opens_at });

  async function draw() {
    const frame = slider.valueAsNumber;
    for (const map of maps) await map.draw(frame, map === maps[0] ? route.branches : []);
    await route.draw(frame);
    await picked.draw(frame);
    now.textContent = explorer.labels[frame];
  }

  // A slider that moves faster than the maps can be drawn skips the steps between.
  let waiting = false;
  function redraw() {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  }

  let timer = null;
  play.onclick = () => {
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % frames;
      redraw();
    };
    timer = timer
      ? clearInterval(timer)
      : setInterval(advance, Math.min(Math.max(PLAY_MS / frames, 60), 600));
    play.textContent = timer ? "Pause" : "Play";
  };
  for (const select of route.ends) select.addEventListener("input", () => route.find());
  document.getElementById("explorer").addEventListener("input", redraw);
  await draw();
}
