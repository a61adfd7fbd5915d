// <var-chart>: returns against VaR, drawn by uPlot. `days` is from chart_data.py. With `whole`, the address of
// the whole history, it zooms; with `explain`, a click or Enter opens that day's working.
import { authorization, openDialog } from "./forms.js";

const FEWEST_DAYS = 20;
const DENSE = 600;
const seconds = (date) => Date.parse(date) / 1000;
export const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const written = (options) => new Intl.NumberFormat("en", { maximumSignificantDigits: 3, ...options });
const MONTH = new Intl.DateTimeFormat("en", { month: "short", year: "numeric", timeZone: "UTC" });

const dateLabels = (_plot, ticks, _axis, _space, step) =>
  ticks.map((tick) => {
    const date = new Date(tick * 1000).toISOString();
    if (tick % 86400) return "";
    return step > 3e7 ? date.slice(0, 4) : step > 2e6 ? MONTH.format(tick * 1000) : date.slice(0, 10);
  });

// The two axes of every chart: `x` has what is the time axis's own.
export const axes = (isPercent, x) => {
  const amount = written(isPercent ? { style: "percent" } : { notation: "compact" });
  const axis = { stroke: colour("muted"), font: "11px system-ui, sans-serif", ticks: { show: false } };
  return [
    { ...axis, size: 24, gap: 2, space: 84, grid: { show: false }, ...x },
    { ...axis, size: 48, gap: 4, grid: { stroke: colour("line"), width: 1 }, values: (_plot, ticks) => ticks.map((tick) => amount.format(tick).replace("-", "−")) },
  ];
};
export const line = (name, more) => ({ stroke: colour(`chart-${name}`), points: { show: false }, ...more });
export const inUtc = (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC");
export const withZero = (_plot, low, high) => uPlot.rangeNum(Math.min(low, 0), Math.max(high, 0), 0.06, true);

class VarChart extends HTMLElement {
  static observedAttributes = ["days"];

  connectedCallback() {
    if (this.area) return;
    this.area = this.querySelector(".area");
    this.area.addEventListener("keydown", (event) => this.press(event));
    this.addEventListener("click", ({ target }) => target.dataset.zoom && this.zoomBy(target.dataset.zoom));
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(this.area);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw(this.days, this.span()));
    this.draw(JSON.parse(this.getAttribute("days")));
  }

  // A new close or another level: whatever is zoomed on stays in view.
  async attributeChangedCallback() {
    if (!this.plot) return;
    await null; // until `whole` has changed too
    const [first, last] = this.span();
    const span = this.isZoomed ? [first, last === this.days.dates.at(-1) ? "9999" : last] : undefined;
    const whole = this.hasWhole && (await this.fetchWhole());
    this.hasWhole = Boolean(whole);
    this.draw(whole || JSON.parse(this.getAttribute("days")), span);
  }

  size() {
    return { width: this.area.clientWidth, height: this.area.clientHeight };
  }

  places() {
    return ["min", "max"].map((end) => this.plot.valToIdx(this.plot.scales.x[end]));
  }

  span() {
    return this.places().map((place) => this.days.dates[place]);
  }

  draw(days, span) {
    const [returns, valueAtRisk, shortfall] = days.plotted;
    const violations = returns.map(() => null);
    for (const place of days.violations) violations[place] = returns[place];
    const times = days.dates.map(seconds);
    const isSmall = !this.hasAttribute("whole");
    const dot = { show: true, size: isSmall ? 7 : 8, fill: colour("chart-violation"), stroke: colour("surface") };
    const options = {
      ...this.size(),
      tzDate: inUtc,
      legend: { show: false },
      padding: [8, 28, 0, 0],
      cursor: { y: false, points: { show: false }, drag: { x: !isSmall, setScale: false }, bind: { dblclick: () => null } },
      scales: { y: { range: withZero } },
      axes: axes(days.isPercent, { values: dateLabels }),
      series: [
        {},
        line("return", { width: 0, fill: colour("chart-return"), paths: uPlot.paths.bars({ size: [0.8, 10, 1] }) }),
        line("var", { width: 1.5, fill: `${colour("chart-var")}18` }),
        line("es", { width: 1, dash: [4, 3], show: !isSmall }),
        line("violation", { paths: () => null, points: dot }),
      ],
      hooks: {
        setCursor: [({ cursor }) => this.read(cursor.idx)],
        setSelect: [(plot) => this.zoomToSelection(plot)],
        setScale: [() => this.plot && this.describe()],
      },
    };
    this.plot?.destroy();
    [this.days, this.plot, this.day] = [days, null, null];
    this.plot = new uPlot(options, [times, returns, valueAtRisk, shortfall, violations], this.area);
    let pressedAt = 0;
    this.plot.over.addEventListener("mousedown", (event) => (pressedAt = event.clientX));
    this.plot.over.addEventListener("click", (event) => Math.abs(event.clientX - pressedAt) < 4 && this.explain());
    if (span) this.zoomTo(days.dates.findIndex((date) => date >= span[0]), days.dates.findLastIndex((date) => date <= span[1]));
    else this.describe();
  }

  describe() {
    const [first, last] = this.places();
    const violations = this.days.violations.filter((place) => first <= place && place <= last).length;
    const shown = this.querySelector(".span");
    if (shown) shown.textContent = `${this.span().join(" to ")} · ${violations} violation${violations === 1 ? "" : "s"}`;
    const showsShortfall = Boolean(shown) && last - first < DENSE;
    if (this.plot.series[3].show !== showsShortfall) queueMicrotask(() => this.plot.setSeries(3, { show: showsShortfall }));
  }

  // With more days than pixels, the pointer could pass over a violation, so it prefers one that is near.
  read(place) {
    if (!this.plot || this.isStepping) return;
    const away = (other) => Math.abs(this.plot.valToPos(this.plot.data[0][other], "x") - this.plot.cursor.left);
    const near = this.days.violations.filter((other) => away(other) < 2).sort((a, b) => away(a) - away(b));
    this.tell(place === null ? null : (near[0] ?? place));
  }

  tell(place) {
    const { dates, written: [outcomes, valueAtRisk, shortfall], violations, suspect, outcome } = this.days;
    const readout = this.querySelector(".readout");
    this.day = place;
    readout.classList.toggle("bad", violations.includes(place));
    if (place === null) return void (readout.textContent = "");
    const marks = [violations.includes(place) && "Violation", suspect.includes(dates[place]) && "Suspect"];
    const figures = [`${outcome} ${outcomes[place]}`, `VaR ${valueAtRisk[place]}`, `ES ${shortfall[place]}`];
    readout.textContent = [dates[place], ...figures, ...marks].filter(Boolean).join(" · ");
  }

  explain() {
    if (this.day === null) return;
    openDialog(`${this.getAttribute("explain")}&scored=1&date=${this.days.dates[this.day]}`, this.area);
  }

  zoomTo(first, last) {
    const times = this.plot.data[0];
    const count = Math.min(Math.max(Math.round(last - first), FEWEST_DAYS), times.length - 1);
    const start = Math.min(Math.max(Math.round((first + last - count) / 2), 0), times.length - 1 - count);
    this.isZoomed = true;
    if (count) this.plot.setScale("x", { min: times[start], max: times[start + count] });
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width >= 4) this.zoomTo(plot.posToIdx(left), plot.posToIdx(left + width));
  }

  async zoomBy(how) {
    if (how === "latest") {
      this.hasWhole = this.isZoomed = false;
      return this.draw(JSON.parse(this.getAttribute("days")));
    }
    const reachesBack = how === "whole" || (how !== "in" && how !== "later" && this.places()[0] === 0);
    const whole = reachesBack && !this.hasWhole && (await this.fetchWhole());
    if (whole) {
      this.hasWhole = true;
      this.draw(whole, this.span());
    }
    const [first, last] = this.places();
    const [half, middle] = [(last - first) / 2, this.day ?? (first + last) / 2];
    const [from, to] = {
      whole: [0, this.days.dates.length - 1],
      in: [middle - half / 2, middle + half / 2],
      out: [first - half, last + half],
      earlier: [first - half, last - half],
      later: [first + half, last + half],
    }[how];
    this.zoomTo(from, to);
  }

  async fetchWhole() {
    const status = this.querySelector(".status");
    status.textContent = "Reading the whole history…";
    const reply = fetch(this.getAttribute("whole"), { headers: authorization() }).then((answer) => answer.json());
    const days = await reply.catch(() => ({ error: "The server did not answer." }));
    status.textContent = days.error ?? days.notes.join(" ");
    return days.error ? null : days;
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [first, last] = this.places();
    const { dates, violations } = this.days;
    const from = this.day ?? last + 1;
    const goal = {
      ArrowLeft: event.shiftKey ? (violations.findLast((place) => place < from) ?? from) : from - 1,
      ArrowRight: event.shiftKey ? (violations.find((place) => place > from) ?? from) : from + 1,
      PageUp: from - FEWEST_DAYS,
      PageDown: from + FEWEST_DAYS,
      Home: 0,
      End: dates.length - 1,
    }[event.key];
    const zoom = this.hasAttribute("whole") && { "+": "in", "=": "in", "-": "out" }[event.key];
    if (goal === undefined && !zoom && event.key !== "Enter") return;
    event.preventDefault();
    if (zoom) return void this.zoomBy(zoom);
    if (goal === undefined) return this.explain();
    const place = Math.min(Math.max(goal, 0), dates.length - 1);
    this.isStepping = true;
    if (place < first || place > last) this.zoomTo(place - (last - first) / 2, place + (last - first) / 2);
    this.plot.setCursor({ left: this.plot.valToPos(this.plot.data[0][place], "x"), top: 0 });
    this.isStepping = false;
    this.tell(place);
  }
}

customElements.define("var-chart", VarChart);
