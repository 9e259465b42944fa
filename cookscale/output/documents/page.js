"use strict";
const byText = new Intl.Collator("en", { numeric: true }).compare;

// A cell's number, which is the first of a range; NaN if it has none.
function numberIn(text) {
  return parseFloat(text.replace(/,(?=\d{3})|^</g, "").replace("Inf", "Infinity"));
}

// Numbers start with the largest, and words with the first. Empty cells go last either way.
function sortBy(header) {
  const table = header.closest("table"), body = table.tBodies[0];
  const words = header.classList.contains("words"), before = header.getAttribute("aria-sort");
  const rising = before ? before === "descending" : words;
  const entries = Array.from(body.rows, (row) => {
    const cell = row.cells[header.cellIndex], text = cell.textContent.trim();
    const number = numberIn(cell.dataset.value || text);
    return { row, text, number, empty: words ? text === "" : Number.isNaN(number) };
  });
  const numeric = !words || entries.every((entry) => entry.empty || !Number.isNaN(Number(entry.text)));
  const compare = (a, b) => (numeric ? (a.number > b.number) - (a.number < b.number) : byText(a.text, b.text));
  entries.sort((a, b) => a.empty - b.empty || (rising ? compare(a, b) : compare(b, a)));
  body.append(...entries.map((entry) => entry.row));
  table.querySelectorAll("[aria-sort]").forEach((other) => other.removeAttribute("aria-sort"));
  header.setAttribute("aria-sort", rising ? "ascending" : "descending");
}

for (const header of document.querySelectorAll("table.sortable thead tr:last-child th")) {
  if (!header.textContent) continue;
  const button = document.createElement("button");
  button.append(...header.childNodes);
  header.append(button);
  header.addEventListener("click", () => sortBy(header));
}

for (const figure of document.querySelectorAll("figure")) {
  figure.classList.add("zoomable");
  figure.addEventListener("click", () => figure.classList.toggle("enlarged"));
}
