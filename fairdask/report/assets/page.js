// Units, and the tables. Text from the data only ever becomes text nodes.

const data = JSON.parse(document.getElementById("data").textContent);
const centers = data.centers;
const byId = (id) => document.getElementById(id);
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

function linkToMap(text, kind, i) {
  return data.map ? element("button", text, { type: "button", onclick: () => announce(`show-${kind}`, i) }) : text;
}

// A column is a pair of functions of a row's number: its key for sorting, and its content.
const centerColumns = {
  center: [(i) => i, String],
  label: [
    (i) => centers.label[i],
    (i) => [linkToMap(centers.label[i], "center", i), centers.town?.[i] ? element("span", ` near ${centers.town[i]}`, { className: "near" }) : ""],
  ],
  existing: [(i) => centers.existing[i], (i) => (centers.existing[i] ? "Existing" : "New")],
  load: [(i) => centers.load[i], (i) => load(centers.load[i])],
  capacity: [(i) => centers.capacity[i] ?? Infinity, capacityOf],
  use: [(i) => (centers.use[i] ?? -1) + centers.full[i], useOf],
  mean_distance: [(i) => centers.mean_distance[i], (i) => length(centers.mean_distance[i])],
  max_distance: [(i) => centers.max_distance[i], (i) => length(centers.max_distance[i])],
};

function districtColumn(name, show = (_, i) => data.districts[`${name}_text`][i]) {
  const value = (i) => data.districts[name][i];
  return [(i) => value(i) ?? -1, (i) => (value(i) === null ? "–" : show(value(i), i))];
}

const districtColumns = {
  rank: [(i) => i, (i) => (data.districts.weight[i] ? String(i + 1) : "–")],
  name: districtColumn("name", (name, i) => linkToMap(name, "district", i)),
  weight: districtColumn("weight", load),
  n_centers: districtColumn("n_centers", number),
  worst_ratio: districtColumn("worst_ratio"),
  mean_ratio: districtColumn("mean_ratio"),
  mean_distance: districtColumn("mean_distance", (value) => length(value)),
  share_above_1: districtColumn("share_above_1"),
  share_within: districtColumn("share_within"),
  share_twice: districtColumn("share_twice"),
  mean_distance_before: districtColumn("mean_distance_before", (value) => (value < 1e300 ? length(value) : "infinite")),
  weight_farther: districtColumn("weight_farther", load),
};

function longTable(table, more, columns, rowCount) {
  const [FIRST_ROWS, MORE_ROWS] = [12, 1000];
  const headings = [...table.tHead.rows[0].cells];
  const order = [...Array(rowCount).keys()];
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
if (centers) longTable(byId("centers"), byId("more-centers"), centerColumns, centers.load.length);
if (data.districts) longTable(byId("district-table"), byId("more-districts"), districtColumns, data.districts.name.length);
