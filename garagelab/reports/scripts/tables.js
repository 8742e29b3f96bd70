// Tables sort by any heading, and where one is too wide for the page, each row becomes a block of labelled values.

const collator = new Intl.Collator(undefined, { numeric: true });

/** A number, a text, or null for a cell with no value. */
function sortKey(cell) {
  const text = (cell.dataset.sort ?? cell.textContent).trim();
  if (["", "-", "–"].includes(text)) return null;
  const number = /^[<>]?([-+]?\d+(\.\d+)?)(%| cm|$)/.exec(text);
  return number ? Number(number[1]) : text;
}

/** Rows that share a body, where a table has several, move together by the first of them. */
function sortBy(table, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const parent = table.tBodies.length > 1 ? table : table.tBodies[0];
  const items = [...(parent === table ? table.tBodies : parent.rows)];
  const keyed = items.map((item) => [sortKey((item.rows?.[0] ?? item).cells[heading.cellIndex]), item]);
  keyed.sort(([a], [b]) => {
    if (a === null || b === null) return (a === null) - (b === null);
    return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  });
  parent.append(...keyed.map(([, item]) => item));
  table.parentNode.scrollTop = 0;
}

function prepare(table) {
  const headings = [...table.tHead.rows[0].cells];
  const labels = headings.map((heading) => heading.textContent.trim());
  for (const cell of table.querySelectorAll("tbody td")) cell.dataset.label = labels[cell.cellIndex];
  for (const heading of table.matches(".sortable") ? headings : []) {
    if (heading.matches(".unsorted")) continue;
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.onclick = () => sortBy(table, heading);
    heading.append(button);
  }
}

function fit(box) {
  box.classList.remove("stacked");
  box.classList.toggle("stacked", box.scrollWidth > box.clientWidth);
}

const boxes = [...document.querySelectorAll(".scroll")];
for (const box of boxes) {
  prepare(box.querySelector("table"));
  fit(box);
}
let fittedWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== fittedWidth) boxes.forEach(fit);
  fittedWidth = innerWidth;
});
document.addEventListener("toggle", ({ target }) => target.querySelectorAll(".scroll").forEach(fit), true);
