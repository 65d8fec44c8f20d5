// Units, and the tables. Text from the data only ever becomes text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const centers = data.centers;
const unit = () => document.body.dataset.unit;

function element(tag, content = [], properties = {}) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...[content].flat());
  return node;
}

// These two match `number` and `length` in wording.py.
function number(value) {
  return value.toLocaleString("en-US", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

function length(value, shown = unit()) {
  if (!shown || shown === "min") return `${number(value)} ${shown}`.trim();
  if (shown === "km") return value < 999.5 ? `${number(value)} m` : `${number(value / 1000)} km`;
  return value < 160.9344 ? `${number(value / 0.3048)} ft` : `${number(value / 1609.344)} mi`;
}

function load(value) {
  return value < 1 ? number(value) : value.toLocaleString("en-US", { maximumFractionDigits: 2 });
}

function capacityOf(i) {
  return centers.capacity[i] === null ? "No limit" : load(centers.capacity[i]);
}

function useOf(i) {
  if (centers.use[i] === null) return "–";
  return `${centers.full[i] ? "Full, " : ""}${Math.round(100 * centers.use[i])}%`;
}

function announce(name, detail) {
  document.dispatchEvent(new CustomEvent(name, { detail }));
}

// Call `sort(column, sign)` when a heading is clicked. Figures sort from the largest first.
function onSort(table, sort) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    heading.replaceChildren(element("button", [...heading.childNodes], { type: "button" }));
    heading.addEventListener("click", () => {
      const now = heading.getAttribute("aria-sort");
      const descending = now ? now === "ascending" : !heading.classList.contains("text");
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
      sort(column, descending ? -1 : 1);
    });
  });
}

const collator = new Intl.Collator("en", { numeric: true });
const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : (a > b) - (a < b));

function sortInPlace(table) {
  const key = ({ dataset, textContent }) =>
    "value" in dataset ? Number(dataset.value.replace("inf", "Infinity")) : textContent;
  onSort(table, (column, sign) => {
    const rows = [...table.tBodies[0].rows];
    table.tBodies[0].append(...rows.sort((a, b) => sign * compare(key(a.cells[column]), key(b.cells[column]))));
  });
}

function centerTable(table, more) {
  const [FIRST_ROWS, MORE_ROWS] = [12, 1000];
  const name = (i) => {
    if (!data.map) return centers.label[i];
    return element("button", centers.label[i], { type: "button", onclick: () => announce("show-center", i) });
  };
  const columns = {
    center: [(i) => i, String],
    label: [(i) => centers.label[i], name],
    existing: [(i) => centers.existing[i], (i) => (centers.existing[i] ? "Existing" : "New")],
    load: [(i) => centers.load[i], (i) => load(centers.load[i])],
    capacity: [(i) => centers.capacity[i] ?? Infinity, capacityOf],
    use: [(i) => (centers.use[i] ?? -1) + centers.full[i], useOf],
    mean_distance: [(i) => centers.mean_distance[i], (i) => length(centers.mean_distance[i])],
    max_distance: [(i) => centers.max_distance[i], (i) => length(centers.max_distance[i])],
  };
  const headings = [...table.tHead.rows[0].cells];
  const order = [...centers.load.keys()];
  let shown = FIRST_ROWS;

  function fill(count = shown) {
    const cells = (i) => headings.map(({ dataset, className }) => element("td", columns[dataset.key][1](i), { className }));
    table.tBodies[0].replaceChildren(...order.slice(0, count).map((i) => element("tr", cells(i))));
    const left = order.length - count;
    more.hidden = left <= 0;
    more.textContent = `Show ${left > MORE_ROWS ? "more of " : ""}the other ${number(left)}`;
  }

  onSort(table, (column, sign) => {
    const [key] = columns[headings[column].dataset.key];
    order.sort((a, b) => sign * compare(key(a), key(b)) || a - b);
    fill();
  });
  more.addEventListener("click", () => fill((shown += MORE_ROWS)));
  document.addEventListener("unit", () => fill());
  addEventListener("beforeprint", () => fill(Math.max(shown, Number(table.dataset.printed))));
  addEventListener("afterprint", () => fill());
  fill();
}

for (const input of document.querySelectorAll("input[name=unit]")) {
  input.addEventListener("change", () => {
    document.body.dataset.unit = input.value;
    announce("unit");
  });
}
document.querySelectorAll("table.sortable").forEach(sortInPlace);
centerTable(document.getElementById("centers"), document.getElementById("more-centers"));
