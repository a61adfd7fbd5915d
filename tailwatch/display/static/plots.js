// In a report, shows the figures of the day under the pointer.
"use strict";
{
  const element = (className, textContent = "") =>
    Object.assign(document.createElement("div"), { className, textContent });
  const rule = element("rule");
  const reading = element("reading");

  const hide = () => {
    rule.remove();
    reading.remove();
  };

  const show = (event) => {
    const plot = event.target.closest?.("[data-readings]");
    if (!plot) return hide();
    const box = plot.getBoundingClientRect();
    const padding = (side) => parseFloat(getComputedStyle(plot)[`padding${side}`]);
    const width = box.width - padding("Left") - padding("Right");
    const place = (day) => box.left + padding("Left") + (day[0] * width) / 100;
    const distance = (day) => Math.abs(place(day) - event.clientX);
    const day = JSON.parse(plot.dataset.readings).reduce((a, b) => (distance(b) < distance(a) ? b : a));
    const [, date, change, valueAtRisk, shortfall, violated] = day;
    const outcome = plot.classList.contains("money") ? "Profit" : "Return";
    const cells = [date, violated ? "Violation" : "", outcome, change, "VaR", valueAtRisk, "ES", shortfall];
    reading.replaceChildren(...cells.map((text) => element("", text)));
    document.body.append(rule, reading);

    const x = place(day);
    const top = box.top + padding("Top");
    const left = x > box.left + box.width / 2 ? x - reading.offsetWidth - 12 : x + 12;
    const height = box.bottom - padding("Bottom") - top;
    Object.assign(rule.style, { left: `${x}px`, top: `${top}px`, height: `${height}px` });
    Object.assign(reading.style, { left: `${left}px`, top: `${Math.max(top, 4)}px` });
  };

  document.addEventListener("pointermove", show);
  document.addEventListener("pointerdown", show);
  document.addEventListener("scroll", hide);
}
