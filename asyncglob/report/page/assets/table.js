// The table of trials. Every value goes in through textContent, so that it stays text.

const PAGE = 25;
const head = document.querySelector("#trials thead tr");
const body = document.querySelector("#trials tbody");
let first = 0;

function showRows() {
  const rows = table.rows.slice(first, first + PAGE);
  body.replaceChildren();
  for (const row of rows) {
    const line = body.insertRow();
    line.className = row[1] === "failed" ? "broken" : "";
    for (const value of row) line.insertCell().textContent = value ?? "";
  }
  const count = (number) => number.toLocaleString("en");
  const span = `${count(first + Math.sign(rows.length))} to ${count(first + rows.length)}`;
  const sampled = table.rows.length < table.trials ? `, which are the best and a sample of all ${count(table.trials)}` : "";
  document.getElementById("shown").textContent = `${span} of ${count(table.rows.length)}${sampled}.`;
  document.getElementById("previous").disabled = first === 0;
  document.getElementById("next").disabled = first + PAGE >= table.rows.length;
}

function sortBy(column, heading) {
  const direction = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of head.children) other.ariaSort = null;
  heading.ariaSort = direction > 0 ? "ascending" : "descending";
  // Numbers, then text, then empty cells, whichever the direction.
  const group = (value) => (value === null ? 2 : typeof value === "number" ? 0 : 1);
  table.rows.sort((upper, lower) => {
    const a = upper[column], b = lower[column];
    return group(a) - group(b) || direction * ((a > b) - (a < b));
  });
  first = 0;
  showRows();
}

table.columns.forEach((name, column) => {
  const heading = head.appendChild(document.createElement("th"));
  const button = heading.appendChild(document.createElement("button"));
  button.textContent = name;
  button.onclick = () => sortBy(column, heading);
});
document.getElementById("partial").hidden = !table.partial;
document.getElementById("previous").onclick = () => { first -= PAGE; showRows(); };
document.getElementById("next").onclick = () => { first += PAGE; showRows(); };
showRows();
