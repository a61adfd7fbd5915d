// Sorts and searches the table of tickers.
if (document.getElementById("tickers")) {
  const table = document.getElementById("tickers");
  const rows = [...table.tBodies[0].rows];

  document.querySelector("input[type=search]").addEventListener("input", ({ target }) => {
    const sought = target.value.trim().toLowerCase();
    for (const row of rows) row.hidden = !row.cells[0].textContent.toLowerCase().includes(sought);
  });

  table.tHead.addEventListener("click", ({ target }) => {
    const heading = target.closest("th");
    if (!heading) return;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const key = (row) => {
      const { dataset, textContent } = row.cells[heading.cellIndex];
      return "value" in dataset ? parseFloat(dataset.value) : textContent.toLowerCase();
    };
    const order = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * ((a > b) - (a < b));
    table.tBodies[0].append(...[...rows].sort((a, b) => order(key(a), key(b))));
  });
}
