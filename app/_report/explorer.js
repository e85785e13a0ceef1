// A front as parallel coordinates and a scatter plot, which share their ranges and the picked member.
// Names enter the page through textContent alone, so they stay text.
const COLOURS = ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f"];
const ROWS_SHOWN = 8, TOP = 45, BOTTOM = 330, LEFT = 75, RIGHT = 385, LEAST_DRAG = 4;

const shown = value => value.toLocaleString("en", { maximumSignificantDigits: 5 });

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// From an objective's values to a place between two ends, and back.
function scale(values, start, end) {
  let low = values.reduce((a, b) => Math.min(a, b)), high = values.reduce((a, b) => Math.max(a, b));
  const margin = 0.02 * (high - low || Math.abs(low) || 1);
  [low, high] = [low - margin, high + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find(size => (high - low) / (size * power) <= 6), first = Math.ceil(low / step);
  return {
    place: value => start + (end - start) * (value - low) / (high - low),
    value: place => low + (high - low) * (place - start) / (end - start),
    ticks: Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step),
  };
}

// Calls back with the drag's two ends, or with nothing for a click.
function onDrag(handle, callback) {
  const at = event => new DOMPoint(event.clientX, event.clientY).matrixTransform(handle.getScreenCTM().inverse());
  handle.addEventListener("pointerdown", down => {
    const from = at(down);
    const move = event => {
      const to = at(event);
      callback(Math.hypot(to.x - from.x, to.y - from.y) < LEAST_DRAG ? null : [from, to]);
    };
    handle.setPointerCapture(down.pointerId);
    handle.onpointermove = move;
    handle.onpointerup = event => { move(event); handle.onpointermove = handle.onpointerup = null; };
  });
}

class Explorer {
  constructor(root) {
    this.find = selector => root.querySelector(selector);
    ({ objectives: this.objectives, runs: this.runs, baselines: this.baselines } = JSON.parse(this.find("script").textContent));
    this.members = this.runs.flatMap((run, number) =>
      run.values.map((values, id) => ({ run, id, values, colour: COLOURS[number % COLOURS.length] })));
    this.ranges = this.objectives.map(() => null);
    this.axes = [this.find(".across"), this.find(".up")];
    this.axes.forEach((select, first) => {
      this.objectives.forEach(objective => add(select, "option", {}, objective.label));
      select.selectedIndex = first;
      select.addEventListener("change", () => { this.drawScatter(); this.update(); });
    });
    if (this.runs.length > 1) this.runs.forEach((run, number) =>
      add(this.find(".key"), "span", { style: `color: ${COLOURS[number % COLOURS.length]}` }, `● ${run.name} `));
    this.find(".clear").addEventListener("click", () => { this.ranges.fill(null); this.update(); });
    this.drawParallel();
    this.drawScatter();
    this.update();
  }

  scaleOf(axis, start, end) {
    return scale([...this.members, ...this.baselines].map(one => one.values[axis]), start, end);
  }

  keep(axis, own, places) { this.ranges[axis] = places && places.map(own.value).sort((a, b) => a - b); }

  pickable(element, member) {
    element.addEventListener("click", () => { this.picked = member; this.update(); });
    return element;
  }

  drawParallel() {
    const svg = this.find(".parallel"), count = this.objectives.length, x = axis => 75 + 450 * axis / (count - 1);
    this.vertical = this.objectives.map(({ sense }, axis) =>
      sense === "max" ? this.scaleOf(axis, BOTTOM, TOP) : this.scaleOf(axis, TOP, BOTTOM));
    for (const member of this.members) {
      const points = member.values.map((value, axis) => `${x(axis)},${this.vertical[axis].place(value)}`).join(" ");
      member.line = this.pickable(add(svg, "polyline", { class: "member", points, stroke: member.colour }), member);
    }
    for (const { name, values } of this.baselines) {
      const points = values.map((value, axis) => `${x(axis)},${this.vertical[axis].place(value)}`).join(" ");
      add(svg, "polyline", { class: "baseline", points });
      add(svg, "text", { x: x(count - 1) + 8, y: this.vertical[count - 1].place(values[count - 1]) + 4 }, name);
    }
    this.bands = this.vertical.map((own, axis) => {
      const y = TOP - 10 - (count > 3 ? 14 * (axis % 2) : 0);
      add(svg, "line", { class: "axis", x1: x(axis), x2: x(axis), y1: TOP, y2: BOTTOM });
      add(svg, "text", { x: x(axis), y, "text-anchor": "middle", "font-weight": 600 }, this.objectives[axis].label);
      for (const tick of own.ticks)
        add(svg, "text", { x: x(axis) - 6, y: own.place(tick) + 4, "text-anchor": "end" }, shown(tick));
      const box = { x: x(axis) - 12, y: TOP - 5, width: 24, height: BOTTOM - TOP + 10 };
      onDrag(add(svg, "rect", { class: "handle", ...box }), ends => {
        this.keep(axis, own, ends && ends.map(end => end.y));
        this.update();
      });
      return add(svg, "rect", { class: "range", x: x(axis) - 5, width: 10 });
    });
    add(svg, "text", { x: 300, y: BOTTOM + 35, "text-anchor": "middle" }, "Up is better on every axis.");
  }

  drawScatter() {
    const svg = this.find(".scatter"), [across, up] = this.axes.map(select => select.selectedIndex);
    const x = this.scaleOf(across, LEFT, RIGHT), y = this.scaleOf(up, BOTTOM, TOP), middle = { "text-anchor": "middle" };
    svg.replaceChildren();
    onDrag(add(svg, "rect", { class: "handle", width: 400, height: 380 }), ends => {
      this.keep(across, x, ends && ends.map(end => end.x));
      this.keep(up, y, ends && ends.map(end => end.y));
      this.update();
    });
    add(svg, "polyline", { class: "axis", points: `${LEFT},${TOP} ${LEFT},${BOTTOM} ${RIGHT},${BOTTOM}` });
    for (const tick of x.ticks) add(svg, "text", { x: x.place(tick), y: BOTTOM + 15, ...middle }, shown(tick));
    for (const tick of y.ticks) add(svg, "text", { x: LEFT - 5, y: y.place(tick) + 4, "text-anchor": "end" }, shown(tick));
    add(svg, "text", { x: (LEFT + RIGHT) / 2, y: BOTTOM + 35, ...middle }, this.objectives[across].label);
    add(svg, "text", { transform: `translate(14 ${(TOP + BOTTOM) / 2}) rotate(-90)`, ...middle }, this.objectives[up].label);
    for (const member of this.members) {
      const place = { cx: x.place(member.values[across]), cy: y.place(member.values[up]) };
      member.point = this.pickable(add(svg, "circle", { class: "member", r: 4, fill: member.colour, ...place }), member);
      add(member.point, "title", {}, `id ${member.id}`);
    }
    for (const { name, values } of this.baselines) {
      const place = { cx: x.place(values[across]), cy: y.place(values[up]) };
      add(svg, "circle", { class: "baseline", r: 6, ...place });
      add(svg, "text", { x: place.cx, y: place.cy - 10, ...middle }, name);
    }
  }

  update() {
    const kept = this.members.filter(member => {
      const inside = this.ranges.every((range, axis) =>
        !range || (range[0] <= member.values[axis] && member.values[axis] <= range[1]));
      for (const mark of [member.line, member.point]) {
        mark.classList.toggle("out", !inside);
        mark.classList.toggle("picked", member === this.picked);
      }
      return inside;
    });
    this.ranges.forEach((range, axis) => {
      const [a, b] = range ? range.map(this.vertical[axis].place) : [0, 0];
      this.bands[axis].setAttribute("y", Math.min(a, b));
      this.bands[axis].setAttribute("height", Math.abs(a - b));
    });
    this.find(".count").textContent = `${kept.length} of ${this.members.length} policies`;
    this.list([...new Set([...(this.picked ? [this.picked] : []), ...kept])]);
    if (this.picked) this.showCommands(this.picked);
  }

  list(members) {
    const table = this.find(".members"), several = this.runs.length > 1;
    table.replaceChildren();
    const head = add(table, "tr");
    for (const title of ["id", ...(several ? ["run"] : []), ...this.objectives.map(one => one.label), "feasible"])
      add(head, "th", {}, title);
    for (const member of members.slice(0, ROWS_SHOWN)) {
      const row = add(table, "tr", { class: member === this.picked ? "picked" : "" });
      this.pickable(add(add(row, "td"), "button", { type: "button" }, member.id), member);
      const feasible = member.run.feasible[member.id] ? "yes" : "no";
      for (const cell of [...(several ? [member.run.name] : []), ...member.values.map(shown), feasible])
        add(row, "td", {}, cell);
    }
    if (members.length > ROWS_SHOWN) add(add(table, "tr"), "td", { colspan: 3 }, `and ${members.length - ROWS_SHOWN} more`);
  }

  showCommands({ run, id }) {
    this.find(".commands").textContent = [
      `forebay evaluate ${run.argument} --id ${id}`,
      `forebay export ${run.argument} controls --id ${id}`,
      `forebay report ${run.argument} --id ${id} -o policy-${id}.html`,
    ].join("\n");
  }
}

for (const root of document.querySelectorAll(".explorer")) new Explorer(root);
