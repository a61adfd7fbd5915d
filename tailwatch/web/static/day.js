// <day-chart>: the session so far against VaR, drawn by uPlot. `path` is from day_so_far.py.
import { axes, colour, inUtc, line, withZero } from "./chart.js";

const SHORTEST_SECONDS = 1800;
const PAGE = 12;
const clock = (_plot, ticks) => ticks.map((tick) => new Date(tick * 1000).toISOString().slice(11, 16));

// VaR runs across the whole chart, even while there is only one quote.
const across = (value) => (plot) => {
  const [y, stroke] = [plot.valToPos(value, "y", true), new Path2D()];
  stroke.moveTo(plot.bbox.left, y);
  stroke.lineTo(plot.bbox.left + plot.bbox.width, y);
  return { stroke };
};

class DayChart extends HTMLElement {
  static observedAttributes = ["path"];
  time = null; // of the quote that is read out, which stays while new ones come

  connectedCallback() {
    if (this.area) return;
    this.area = this.querySelector(".area");
    this.area.addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => this.plot.setSize(this.size())).observe(this.area);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    this.draw();
  }

  attributeChangedCallback() {
    if (this.plot) this.draw();
  }

  size() {
    return { width: this.area.clientWidth, height: this.area.clientHeight };
  }

  draw() {
    const { times, values, limits, beyond, isPercent } = (this.path = JSON.parse(this.getAttribute("path")));
    const dots = (fill) => ({ show: true, size: 6, width: 0, fill: colour(fill) });
    const options = {
      ...this.size(),
      tzDate: inUtc,
      legend: { show: false },
      padding: [8, 28, 0, 0],
      cursor: { y: false, points: { show: false }, drag: { x: false }, bind: { dblclick: () => null } },
      scales: { x: { range: () => [times[0], Math.max(times.at(-1), times[0] + SHORTEST_SECONDS)] }, y: { range: withZero } },
      axes: axes(isPercent, { values: clock, space: 64 }),
      series: [
        {},
        line("2", { width: 2, points: { ...dots("chart-2"), filter: [times.length - 1] } }),
        line("violation", { paths: () => null, points: dots("chart-violation") }),
        ...limits.map((limit) => line("var", { width: 1.5, paths: across(limit) })),
      ],
      hooks: { setCursor: [({ cursor }) => this.isPointing && this.tell(cursor.idx)] },
    };
    const marked = values.map((value, place) => (beyond.includes(place) ? value : null));
    this.plot?.destroy();
    this.isPointing = false;
    this.plot = new uPlot(options, [times, values, marked, ...limits.map((limit) => times.map(() => limit))], this.area);
    this.plot.over.addEventListener("mousemove", () => (this.isPointing = true), true);
    if (this.time !== null) queueMicrotask(() => this.goTo(this.place())); // once uPlot has its scales
  }

  // Old quotes are thinned out, so the one that was read may have gone.
  place() {
    return Math.max(this.path.times.findLastIndex((time) => time <= this.time), 0);
  }

  goTo(place) {
    this.isPointing = false;
    this.plot.setCursor({ left: this.plot.valToPos(this.path.times[place], "x"), top: 0 });
    this.tell(place);
  }

  tell(place) {
    const [readout, text] = [this.querySelector(".readout"), this.path.readings[place] ?? ""];
    this.time = this.path.times[place] ?? null;
    readout.classList.toggle("bad", this.path.beyond.includes(place));
    if (readout.textContent !== text) readout.textContent = text; // or a screen reader would say it again
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { values, limits } = this.path;
    const from = this.time === null ? values.length : this.place();
    const harm = values.map((value) => Math.max(...(limits.length ? limits : [-1]).map((limit) => value / limit)));
    const worst = harm.indexOf(Math.max(...harm));
    const goal = {
      ArrowLeft: event.shiftKey ? worst : from - 1,
      ArrowRight: event.shiftKey ? worst : from + 1,
      PageUp: from - PAGE,
      PageDown: from + PAGE,
      Home: 0,
      End: values.length - 1,
    }[event.key];
    if (goal === undefined) return;
    event.preventDefault();
    this.goTo(Math.min(Math.max(goal, 0), values.length - 1));
  }
}

customElements.define("day-chart", DayChart);
