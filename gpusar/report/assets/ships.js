// Sorting any table; filtering that of the ships; and showing the ship that the address names.
for (const table of document.querySelectorAll("table.sortable")) {
  table.tHead.addEventListener("click", ({ target }) => {
    const head = target.closest("th");
    if (!head) return;
    const sign = head.ariaSort === "descending" ? 1 : -1;
    for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
    head.ariaSort = sign > 0 ? "ascending" : "descending";
    const entries = [...table.tBodies[0].rows].map((row) => {
      const text = row.cells[head.cellIndex].textContent;
      return { row, text, value: Number(text.split(" ")[0].replaceAll(",", "") || NaN) };
    });
    // What was not measured comes last either way.
    const order = (a, b) => isNaN(a.value) - isNaN(b.value) || sign * (a.value - b.value || a.text.localeCompare(b.text));
    table.tBodies[0].replaceChildren(...entries.sort(order).map(({ row }) => row));
  });
}

const shipTable = document.querySelector("table.ships");
if (shipTable) {
  const [rows, filters] = [[...shipTable.tBodies[0].rows], document.querySelector(".filters")];
  const [figures, panel] = [JSON.parse(filters.dataset.figures), document.querySelector(".chosen")];
  let chosen = 0;

  const show = (number) => {
    if (!rows[number - 1]) return;
    rows[chosen - 1]?.removeAttribute("aria-current");
    rows[(chosen = number) - 1].setAttribute("aria-current", "true");
    for (const viewer of viewers) viewer.showShip(number);
    const source = document.getElementById(`card${number}`);
    const card = (source?.content?.firstElementChild ?? source)?.cloneNode(true);
    const list = document.createElement("dl");
    for (const cell of [...rows[number - 1].cells].slice(1)) {
      const [name, unit] = shipTable.tHead.rows[0].cells[cell.cellIndex].firstChild.childNodes;
      if (cell.textContent === "\u2013") continue;
      list.appendChild(document.createElement("dt")).textContent = name.textContent;
      list.appendChild(document.createElement("dd")).textContent = `${cell.textContent} ${unit.textContent}`;
    }
    card?.removeAttribute("id");
    panel.replaceChildren(card ?? `Ship ${number}`, list);
    startFilms(panel);
  };
  const showAddressed = () => {
    const number = Number(location.hash.match(/^#ship(\d+)$/)?.[1]);
    show(number);
    if (number) panel.closest(".desk").scrollIntoView({ block: "nearest" });
  };
  const choose = (number) => {
    history.replaceState(null, "", `#ship${number}`);
    showAddressed();
  };

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a.mark") ?? event.target.closest("table.ships tbody tr")?.querySelector("a");
    if (!link) return;
    event.preventDefault();
    choose(link.textContent);
  });
  document.addEventListener("step", ({ detail }) => {
    const listed = [...shipTable.tBodies[0].rows].filter((row) => !row.hidden);
    const next = listed.at((Math.max(listed.indexOf(rows[chosen - 1]), detail > 0 ? -1 : 0) + detail) % listed.length);
    if (next) choose(next.cells[0].textContent);
  });
  filters.addEventListener("input", () => {
    const limits = [...filters.querySelectorAll("input")].filter((input) => input.value !== "");
    rows.forEach((row, index) => {
      row.hidden = !limits.every(({ dataset, valueAsNumber }) => {
        const value = figures[dataset.figure][index];
        return value !== null && (dataset.side === "least" ? value >= valueAsNumber : value <= valueAsNumber);
      });
    });
    filters.querySelector("output").value = `${rows.filter((row) => !row.hidden).length} of ${rows.length}`;
    for (const viewer of viewers) viewer.draw();
  });
  for (const viewer of viewers) viewer.isListed = (number) => !rows[number - 1].hidden;
  addEventListener("hashchange", showAddressed);
  showAddressed();
}
