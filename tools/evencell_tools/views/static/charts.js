// Shows a chart of views/charts.py with plotly.js: a plot for each panel, on one shared axis.
// Users' text only ever goes in as textContent.
"use strict";

const PANEL_PX = 190, MARK_ROW_PX = 17, PRINT_PX = 680;
const MARGIN = { l: 52, r: 8, t: 4, b: 22 };
const MOST_POINTS = 24000; // in a panel: more would be slow to draw, and lie on the same pixels
const MEAN_POINTS = 150;
const MOST_READ_OUT = 32; // values under the pointer: those of the nearest lines
const READ_OUT_ROWS = 12, NEAR_PX = 6, TICK_PX = 105, MOST_MARKS_READ = 5;
const DAY_S = 86400, AROUND_S = [60, 30]; // what a trace keeps in full around a trip
const LEAST_SPAN = 0.5;
const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600,
  7200, 10800, 21600, 43200, ...[1, 2, 7, 14, 30, 90, 365].map((days) => days * DAY_S)];
const SYMBOLS = { dot: "circle-open", triangle: "triangle-up", circle: "circle", cross: "x" };

function element(tag, className = "", text = "", ...children) {
  const made = Object.assign(document.createElement(tag), { textContent: text });
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}

function unpack({ digits, steps }) {
  let total = 0;
  return Float64Array.from(steps, (step) => (step === null ? NaN : (total += step) / 10 ** digits));
}

function firstFrom(xs, x) {
  let low = 0, high = xs.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The points of a line within a range. Where they crowd, each bucket keeps its ends or its mean.
function visiblePoints(line, [from, to], buckets) {
  const x = [], y = [], isMean = line.style === "mean";
  const width = line.style === "dots" ? 0 : (to - from) / (isMean ? MEAN_POINTS : buckets);
  const end = Math.min(line.x.length, firstFrom(line.x, to) + 1);
  for (let row = Math.max(0, firstFrom(line.x, from) - 1); row < end; ) {
    const first = row;
    let low = row, high = row, sum = 0;
    do {
      sum += line.y[row];
      if (line.y[row] < line.y[low]) low = row;
      if (line.y[row] > line.y[high]) high = row;
      row++;
    } while (row < end && line.x[row] < line.x[first] + width && !isNaN(sum + line.y[row]));
    if (isMean) {
      x.push((line.x[first] + line.x[row - 1]) / 2);
      y.push(sum / (row - first));
    } else {
      for (const kept of new Set([Math.min(low, high), Math.max(low, high)])) {
        x.push(line.x[kept]);
        y.push(line.y[kept]);
      }
    }
  }
  return { x, y };
}

// `step` says how finely, and `whole` asks for the day too.
function placeInWords(axis, x, step, whole) {
  if (axis === "soc") return `${+x.toFixed(2)} %`;
  const date = new Date(Math.round(Math.abs(x) * 1000));
  if (axis === "clock") {
    const day = date.toLocaleDateString([], { month: "short", day: "numeric" });
    const time = date.toTimeString().slice(0, step < 60 ? 8 : 5);
    return step >= DAY_S ? day : whole ? `${day} ${time}` : time;
  }
  const days = Math.floor(Math.abs(x) / DAY_S);
  const time = date.toISOString().slice(11, step < 1 ? 21 : 19);
  return (x < 0 ? "-" : "") + (step >= DAY_S ? `${days} d` : days ? `${days} d ${time}` : time);
}

function timeTicks(axis, [from, to], widthPx) {
  const least = ((to - from) * TICK_PX) / widthPx;
  const step = TIME_STEPS_S.find((each) => each >= least) ?? least;
  const zone = axis === "clock" ? -60 * new Date(to * 1000).getTimezoneOffset() : 0;
  const tickvals = [];
  for (let count = Math.ceil((from + zone) / step); count * step - zone <= to; count++) {
    tickvals.push(count * step - zone);
  }
  const ticktext = tickvals.map((x) => placeInWords(axis, x, step, to - from > 1.5 * DAY_S));
  return { tickvals, ticktext };
}

function shade(xref, x0, x1, yref, y0, y1) {
  const looks = { type: "rect", fillcolor: "#0000001a", line: { width: 0 }, layer: "below" };
  return { xref, x0, x1, yref, y0, y1, ...looks };
}

class ChartView {
  // A page of many charts draws its later ones as they come into view.
  constructor(host, isLater = false) {
    this.host = host;
    this.isWaiting = isLater;
    this.zoom = null; // the range that the reader has chosen
    this.shown = new Map(); // by group, where the reader has chosen
    this.mode = matchMedia("(pointer: coarse)").matches ? false : "zoom"; // a finger scrolls
    this.modeButtons = new Map(["zoom", "pan"].map((mode) => [
      mode, button(`Drag to ${mode}`, () => this.set({ mode: this.mode === mode ? false : mode })),
    ]));
    const zoomBy = (factor) => () => {
      const [from, to] = this.range(), middle = (from + to) / 2;
      this.zoomTo(middle - (factor * (to - from)) / 2, middle + (factor * (to - from)) / 2);
    };
    this.title = element("h2");
    this.tools = element("div", "tools", "", ...this.modeButtons.values(), button("In", zoomBy(0.4)),
      button("Out", zoomBy(2.5)), button("Reset", () => this.set({ zoom: null })));
    this.groups = element("div", "groups");
    this.rule = element("div", "rule");
    this.readout = element("div", "readout");
    this.stack = element("div", "panels");
    this.stack.onpointerleave = (event) => event.pointerType === "mouse" && this.hideReadout();
    host.append(this.title, this.tools, this.groups, this.stack);
    new ResizeObserver(() => host.clientWidth !== this.widthPx && this.draw()).observe(host);
    const begin = () => this.isWaiting && this.set({ isWaiting: false });
    new IntersectionObserver(([seen]) => seen.isIntersecting && begin(), { rootMargin: "100%" }).observe(host);
    addEventListener("beforeprint", begin);
  }

  // May be called again with newer data: the reader's zoom and choice of cells stay.
  show(chart) {
    const xs = chart.xs.map(unpack), lines = chart.panels.flatMap((panel) => panel.lines);
    for (const line of lines) Object.assign(line, { x: xs[line.x], y: unpack(line.y) });
    const ends = xs.filter((x) => x.length).flatMap((x) => [x[0], x.at(-1)]);
    this.whole = [Math.min(...ends), Math.max(...ends, Math.min(...ends) + LEAST_SPAN)];
    this.chart = chart;
    this.markNames = [...new Set(chart.marks.map((mark) => mark.name))];
    this.title.textContent = chart.title;
    this.title.hidden = !chart.title;
    const labels = chart.panels.map((panel) => panel.label);
    if (chart.marks.length) labels.push("Events; a trip is also a line in each plot");
    const colours = new Map();
    for (const line of lines) if (line.group && !colours.has(line.group)) colours.set(line.group, line.colour);
    const layout = JSON.stringify([labels, [...colours.keys()]]);
    if (layout !== this.layout) this.build(labels, colours);
    this.layout = layout;
    this.draw();
  }

  build(labels, colours) {
    this.plots?.forEach((plot) => Plotly.purge(plot));
    this.plots = labels.map(() => element("div", "plot"));
    this.stack.replaceChildren(...labels.map((label, index) => {
      const [name, remark] = label.split(";"), plot = this.plots[index];
      plot.style.minHeight = `${this.heightPx(index)}px`;
      plot.onpointermove = plot.onpointerdown = (event) => this.readOut(index, event);
      const title = element("h3", "", name, element("span", "faint", remark ? ` ·${remark}` : ""));
      return element("div", "panel", "", title, plot);
    }), this.rule, this.readout);
    this.hideReadout();
    const choose = (groups, shown) => {
      for (const group of groups) this.shown.set(group, shown);
      this.draw();
    };
    this.groupButtons = new Map([...colours].map(([group, colour]) => {
      const made = button(group, () => choose([group], !this.isShown(group)));
      made.style.setProperty("--colour", colour);
      return [group, made];
    }));
    const every = [["All", true], ["None", false]].map(([text, shown]) =>
      button(text, () => choose(colours.keys(), shown), "every"));
    this.groups.replaceChildren(...(colours.size > 3 ? every : []), ...this.groupButtons.values());
  }

  isShown(group) { return this.shown.get(group) ?? !this.chart.off.includes(group); }
  range() { return this.zoom ?? this.whole; }
  marks() { return this.chart.marks.filter((mark) => this.isShown(mark.group)); }
  linesOf(index) { return this.chart.panels[index]?.lines.filter((line) => this.isShown(line.group)) ?? []; }

  heightPx(index) {
    return this.chart.panels[index] ? PANEL_PX : MARK_ROW_PX * (this.markNames.length + 2);
  }

  set(changes) {
    Object.assign(this, changes);
    this.draw();
  }

  zoomTo(from, to) {
    const [first, last] = this.whole, span = Math.max(to - from, LEAST_SPAN);
    const start = Math.max(first, Math.min(from, last - span));
    this.hideReadout();
    this.set({ zoom: span >= last - first ? null : [start, start + span] });
  }

  draw() {
    if (!this.chart || this.isWaiting) return;
    this.widthPx = this.host.clientWidth;
    this.host.style.setProperty("--print-zoom", Math.min(1, PRINT_PX / this.widthPx));
    for (const [mode, made] of this.modeButtons) made.ariaPressed = mode === this.mode;
    for (const [group, made] of this.groupButtons) made.ariaPressed = this.isShown(group);
    const range = this.range(), axis = this.chart.axis;
    const ticks = axis === "soc" ? { ticksuffix: " %" } : timeTicks(axis, range, this.widthPx);
    this.plots.forEach((plot, index) => {
      const [traces, own] = this.chart.panels[index] ? this.panelPlot(index) : this.marksPlot();
      const isNew = !plot.on;
      plot.style.minHeight = "";
      Plotly.react(plot, traces, {
        width: this.widthPx, height: this.heightPx(index), margin: MARGIN, font: { size: 11 },
        showlegend: false, hovermode: false, dragmode: this.mode, ...own,
        xaxis: { range: [...range], zeroline: false, tickangle: 0, ...ticks },
        yaxis: { fixedrange: true, zeroline: false, ...own.yaxis },
      }, { displayModeBar: false, doubleClick: false, showTips: false });
      if (!isNew) return;
      plot.on("plotly_relayout", () => this.zoomTo(...plot.layout.xaxis.range));
      plot.on("plotly_doubleclick", () => this.set({ zoom: null }));
    });
  }

  panelPlot(index) {
    const panel = this.chart.panels[index], lines = this.linesOf(index), range = this.range();
    const buckets = Math.min(this.widthPx, MOST_POINTS / 2 / lines.length);
    const traces = lines.map((line) => {
      const points = visiblePoints(line, range, buckets);
      const isLone = points.y.filter((y) => !isNaN(y)).length === 1;
      return {
        ...points, mode: line.style === "dots" || isLone ? "markers" : "lines",
        line: { color: line.colour, width: 1.3, dash: line.style === "dotted" ? "dot" : "solid" },
        marker: { color: line.colour, size: 3 },
      };
    });
    for (const [rank, , color] of this.chart.ranks.slice(-2)) {
      const places = this.marks().filter((mark) => mark.rank === rank).map((mark) => mark.x);
      if (!places.length) continue;
      traces.push({
        x: places.flatMap((x) => [x, x, x]), y: places.flatMap(() => [0, 1, NaN]), yaxis: "y2",
        mode: "lines", line: { color, width: 1 }, opacity: 0.4,
      });
    }
    const shapes = panel.shaded.map(([from, to]) => shade("x", from, to, "paper", 0, 1));
    if (panel.band) shapes.push(shade("paper", 0, 1, "y", -panel.band, panel.band));
    const yaxis = panel.reach && !this.zoom ? { range: [-panel.reach, panel.reach] } : { autorange: true };
    const yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
    return [traces, { shapes, yaxis, yaxis2 }];
  }

  marksPlot() {
    const traces = this.chart.ranks.map(([rank, , color, shape]) => {
      const marks = this.marks().filter((mark) => mark.rank === rank);
      return {
        x: marks.map((mark) => mark.x), y: marks.map((mark) => this.markNames.indexOf(mark.name)),
        mode: "markers", marker: { color, symbol: SYMBOLS[shape], size: 7 }, cliponaxis: false,
      };
    });
    const yaxis = {
      range: [-0.6, this.markNames.length - 0.1], tickvals: [...this.markNames.keys()],
      ticktext: this.markNames.map((name) => name.replace(/[^\w -]/g, "?")), // plotly reads tags
      ticklabelposition: "inside top", tickfont: { size: 10 },
    };
    return [traces, { yaxis }];
  }

  hideReadout() { this.rule.hidden = this.readout.hidden = true; }

  // The values are those of the data, not of the points that were drawn for them.
  readOut(index, event) {
    const box = this.plots[index].getBoundingClientRect(), [from, to] = this.range();
    const leftPx = event.clientX - box.left, perPx = (to - from) / (box.width - MARGIN.l - MARGIN.r);
    const x = from + (leftPx - MARGIN.l) * perPx;
    if (x < from || x > to || !this.plots[index].layout) return this.hideReadout();
    const [low, high] = this.plots[index].layout.yaxis.range;
    const y = high - ((event.clientY - box.top - MARGIN.t) / (box.height - MARGIN.t - MARGIN.b)) * (high - low);
    const points = this.linesOf(index).flatMap((line) => {
      let row = Math.min(firstFrom(line.x, x), line.x.length - 1);
      if (row > 0 && x - line.x[row - 1] < line.x[row] - x) row--;
      const isInside = line.x[0] <= x + NEAR_PX * perPx && x - NEAR_PX * perPx <= line.x.at(-1);
      return isInside && !isNaN(line.y[row]) ? [{ line, x: line.x[row], y: line.y[row] }] : [];
    });
    const nearest = [...points].sort((a, b) => Math.abs(a.y - y) - Math.abs(b.y - y));
    const most = box.width < PRINT_PX ? READ_OUT_ROWS : MOST_READ_OUT;
    const kept = points.filter((point) => nearest.indexOf(point) < most);
    const values = element("div", "values", "", ...kept.map((point) => {
      const text = `${point.line.name}: ${point.y.toFixed(this.chart.panels[index].digits)}`;
      const row = element("div", "", text);
      row.style.setProperty("--colour", point.line.colour);
      return row;
    }));
    values.style.gridTemplateRows = `repeat(${Math.min(kept.length, READ_OUT_ROWS)}, auto)`;
    const marks = this.marks().filter((mark) => Math.abs(mark.x - x) < NEAR_PX * perPx)
      .sort((a, b) => a.rank - b.rank).slice(0, MOST_MARKS_READ);
    const inWords = (place) => placeInWords(this.chart.axis, place, perPx < 0.1 ? 0.1 : 1, true);
    this.readout.replaceChildren(element("strong", "", inWords(nearest[0]?.x ?? x)), values,
      ...marks.map((mark) => element("div", "", `${inWords(mark.x)} ${mark.words}`)));
    this.rule.hidden = this.readout.hidden = false;
    this.rule.style.left = `${leftPx}px`;
    const isRight = leftPx > box.width / 2, style = this.readout.style;
    style.top = `${box.top - this.stack.getBoundingClientRect().top}px`;
    style.left = isRight ? "" : `${leftPx + 2 * NEAR_PX}px`;
    style.right = isRight ? `${box.width - leftPx + 2 * NEAR_PX}px` : "";
  }
}

function showReport() {
  const hosts = document.querySelectorAll(".chart");
  const [first] = JSON.parse(document.getElementById("charts").textContent).map((chart, index) => {
    const view = new ChartView(hosts[index], index > 0);
    view.show(chart);
    return view;
  });
  for (const row of document.querySelectorAll("[data-at]")) {
    Object.assign(row, { className: "zooms", title: "Zoom the plots to this moment" });
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    row.onclick = () => {
      first.host.scrollIntoView();
      first.zoomTo(+row.dataset.at - AROUND_S[0], +row.dataset.at + AROUND_S[1]);
    };
  }
}
