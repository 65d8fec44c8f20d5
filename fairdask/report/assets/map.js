// The map. Leaflet sees one flat square; the view decides what lies where on it.

const STREET_TILES = "https://tile.openstreetmap.org/{z}/{column}/{y}.png";
const STREET_CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
const DARK = "#17222e";

const scene = data.map;
const layerName = () => document.querySelector("input[name=layer]:checked").value;
let view = equalAreaView(scene.projection);
let cells = null;
let shownCells = null; // The cells as last painted, joined to suit the zoom.

const map = L.map("map", {
  // The scale bar holds at the middle of the map.
  crs: L.extend({}, L.CRS.Simple, {
    distance: (a, b) => L.CRS.Simple.distance(a, b) * view.unitLength(map.getCenter()),
  }),
  zoomSnap: 0,
  wheelPxPerZoomLevel: 30,
  scrollWheelZoom: false, // Until the map is clicked, so that it does not trap a reader who scrolls past.
  fadeAnimation: false,
  preferCanvas: scene.x.length > 3000,
});
map.attributionControl.setPrefix("Leaflet");
map.on("focus click", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());

function stepsPerPixel() {
  return (view.unitLength(map.getCenter()) * STEPS) / scene.projection.side / 2 ** map.getZoom();
}

// In doublings, from the opening view.
function zoomedIn() {
  return Math.max(0, map.getZoom() - map.getBoundsZoom(boundsOf(scene.frame)));
}

function boundsOf([left, top, right, bottom]) {
  const along = [0, 0.25, 0.5, 0.75, 1];
  const places = along.flatMap((a) => along.map((b) => view.fromSteps(left + a * (right - left), top + b * (bottom - top))));
  return L.latLngBounds(places);
}

function fit(box) {
  map.fitBounds(boundsOf(box), { animate: false, paddingTopLeft: [4, 4], paddingBottomRight: [4, 24] });
}

// The raster: the cells, painted pixel by pixel, which works in either view.

const canvas = element("canvas");
const raster = L.svgOverlay(canvas, [[0, 0], [0, 0]], { className: "raster", pane: "tilePane", zIndex: 2 });

function classifier() {
  const classOf = (breaks, value) => breaks.reduce((sum, limit) => sum + (value > limit), 0);
  if (layerName() === "ratio") return (i) => classOf(scene.ratio.breaks, shownCells.ratio[i]);
  if (layerName() === "areas") return (i) => scene.areas.classes.at(shownCells.center[i]);
  const stepArea = (scene.projection.side / STEPS) ** 2 / data.unitAreas[unit()];
  const breaks = scene.density.breaks[unit()];
  return (i) => classOf(breaks, shownCells.weight[i] / (SPANS[shownCells.level[i]] * stepArea));
}

function pixelOf(color) {
  const bytes = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  return new Uint32Array(Uint8Array.of(...bytes, 255).buffer)[0];
}

function paint() {
  if (!cells || !map.getSize().x || !map.getSize().y) return;
  const [corner, perPixel] = [map.getBounds().getNorthWest(), 2 ** -map.getZoom()];
  paintBackdrop((across, down) => {
    const { lng, lat } = view.fromSteps(across, down);
    return [(lng - corner.lng) / perPixel, (corner.lat - lat) / perPixel];
  });
  canvas.hidden = layerName() === "districts";
  if (!canvas.hidden) paintCells(corner, perPixel);
  showLabels();
}

function paintCells({ lng: west, lat: north }, perPixel) {
  const { x: width, y: height } = map.getSize();
  const level = Math.max(0, Math.min(DEPTH, DEPTH - Math.ceil(Math.log2(1.5 * stepsPerPixel()))));
  if (shownCells?.finest !== level) shownCells = { ...coarsen(cells, level), finest: level };

  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const [palette, classOf] = [scene[layerName()].colors.map(pixelOf), classifier()];
  for (let row = 0, last = -1, color = 0; row < height; row++) {
    for (let column = 0; column < width; column++) {
      const steps = view.steps(west + (column + 0.5) * perPixel, north - (row + 0.5) * perPixel);
      const cell = cellAt(shownCells, steps[0], steps[1]);
      if (cell !== last) [last, color] = [cell, cell < 0 ? 0 : palette[classOf(cell)]];
      pixels[row * width + column] = color;
    }
  }
  const context = Object.assign(canvas, { width, height }).getContext("2d");
  context.putImageData(image, 0, 0);
  // A lone cell is too small to show its color, and a pale margin joins such cells into the shape of the land.
  if (layerName() !== "density") spread(context, 1);
  if (!isTicked("show-streets") && !scene.lines.sea) spread(context, 2, scene.buffer);
  raster.setBounds(map.getBounds());
}

// Grow what is painted by some pixels into empty space, in its own colors or in one.
function spread(context, reach, color) {
  const { width, height } = canvas;
  const grown = element("canvas", [], { width, height }).getContext("2d");
  for (let angle = Math.PI / 4; angle < 7; angle += Math.PI / 4) {
    grown.drawImage(canvas, Math.round(reach * Math.cos(angle)), Math.round(reach * Math.sin(angle)));
  }
  if (color) {
    Object.assign(grown, { globalCompositeOperation: "source-in", fillStyle: color }).fillRect(0, 0, width, height);
  }
  context.globalCompositeOperation = "destination-over";
  context.drawImage(grown.canvas, 0, 0);
}

map.createPane("graticule").style.zIndex = 100;
const graticule = L.polyline(
  (scene.lines.sea ? [] : scene.graticule.lines).map((line) => line.map((steps) => view.fromSteps(...steps))),
  { pane: "graticule", color: "#e3e8ec", weight: 1, interactive: false },
);

const spiderLines = L.polyline([], { color: "#9aa7b3", weight: 1.2, interactive: false });

// Marks: the centers and the worst-served places.

function card(heading, facts) {
  const rows = Object.entries(facts).flatMap(([name, value]) => [element("dt", name), element("dd", value)]);
  return element("div", [element("strong", heading), element("dl", rows)], { className: "card" });
}

function centerCard(i) {
  const kind = centers.existing.includes(1) ? { Site: centers.existing[i] ? "Existing" : "New" } : {};
  return card(centers.label[i], {
    ...kind,
    Number: String(i),
    ...(centers.town?.[i] ? { Near: centers.town[i] } : {}),
    [`Load (${data.weightNoun})`]: load(centers.load[i]),
    ...(centers.capacity ? { Capacity: capacityOf(i), Use: useOf(i) } : {}),
    "Average trip": length(centers.mean_distance[i]),
    "Longest trip": length(centers.max_distance[i]),
  });
}

function districtCard(i) {
  const facts = [...byId("district-table").tHead.rows[0].cells].slice(2);
  return card(data.districts.name[i], Object.fromEntries(facts.map((cell) => [cell.textContent, districtColumns[cell.dataset.key][1](i)])));
}

function revealDistrict(i) {
  const { place, width } = scene.districts.names;
  document.querySelector("input[value=districts]").checked = true;
  showLayer();
  byId("map").scrollIntoView({ block: "center" });
  if (!width[i]) return;
  const [across, down] = place[i];
  fit([across - 1.5 * width[i], down - 1.5 * width[i], across + 1.5 * width[i], down + 1.5 * width[i]]);
  map.openPopup(districtCard(i), view.fromSteps(across, down));
}

const centerMarks = scene.x.map((x, i) => {
  const [color, fillColor] = centers.existing[i] ? [DARK, "#fff"] : ["#fff", DARK];
  const className = `center center-${i} ${centers.existing[i] ? "existing" : "new"}`;
  return L.circleMarker([0, 0], { color, fillColor, fillOpacity: 1, className, bubblingMouseEvents: false })
    .bindPopup(() => centerCard(i))
    .bindTooltip(() => element("span", centers.label[i]), { direction: "top", offset: [0, -6] });
});

const worstMarks = scene.worst.map((_, i) => {
  const icon = L.divIcon({ className: "worst", html: String(i + 1), iconSize: [20, 20], popupAnchor: [0, -6] });
  const text = (name) => byId("worst").querySelector(`[data-rank="${i}"] .${name}`).innerText;
  return L.marker([0, 0], { icon, zIndexOffset: -100 * i }).bindPopup(() =>
    card(text("place"), { Ratio: text("ratio"), Trip: text("trip"), Radius: text("radius"), [data.ownSite]: text("site") }),
  );
});
const closedMarks = scene.closed.map((site) => {
  const icon = L.divIcon({ className: "closed", html: "×", iconSize: [18, 18] });
  const facts = { Site: "Closed", [`Load before (${data.weightNoun})`]: load(site.load_before) };
  return L.marker([0, 0], { icon }).bindPopup(() => card(site.label, facts));
});
const overlays = { "show-centers": L.layerGroup([spiderLines, ...centerMarks]), "show-worst": L.layerGroup(worstMarks) };
if (closedMarks.length) overlays["show-closed"] = L.layerGroup(closedMarks);

function placeMarks() {
  spiderLines.setLatLngs(scene.spider_lines.map((line) => line.map((steps) => view.fromSteps(...steps))));
  centerMarks.forEach((mark, i) => mark.setLatLng(view.place(scene.x[i], scene.y[i])));
  worstMarks.forEach((mark, i) => mark.setLatLng(view.place(...scene.worst[i])));
  closedMarks.forEach((mark, i) => mark.setLatLng(view.place(scene.closed[i].x, scene.closed[i].y)));
}

// Dots shrink where many share the screen, so that they do not hide the raster.
function sizeMarks() {
  const least = (centerMarks.length > 300 ? 2 : centerMarks.length > 60 ? 3.4 : 4.4) + 0.4 * zoomedIn();
  const radius = Math.min(6.5, Math.max(least, (0.25 * scene.spacing) / stepsPerPixel()));
  const styles = [{ radius, weight: 0.3 * radius }, { radius: 0.85 * radius, weight: 0.4 * radius }];
  centerMarks.forEach((mark, i) => mark.setStyle(styles[centers.existing[i]]));
}

// A click near a center counts as a click on it, as a finger is wider than a dot.
function describe({ latlng, containerPoint }) {
  const gaps = centerMarks.map((mark) => map.latLngToContainerPoint(mark.getLatLng()).distanceTo(containerPoint));
  const nearest = gaps.reduce((best, gap, i) => (gap < gaps[best] ? i : best), 0);
  if (byId("show-centers").checked && gaps[nearest] < 12) return centerMarks[nearest].openPopup();
  if (layerName() === "districts") {
    const district = shapeAt(backdrop.lines.districts, ...view.steps(latlng.lng, latlng.lat));
    return district in data.districts.name && map.openPopup(districtCard(district), latlng);
  }
  const cell = shownCells ? cellAt(shownCells, ...view.steps(latlng.lng, latlng.lat)) : -1;
  if (cell < 0) return;
  const ratio = shownCells.ratio[cell];
  const facts = {
    [`Total (${data.weightNoun})`]: `about ${number(Number(shownCells.weight[cell].toPrecision(2)))}`,
    "Worst ratio": ratio >= 600 ? "600 or more" : ratio.toFixed(2),
    "Its sites include": centers.label[shownCells.center[cell]] ?? "None in reach",
  };
  const side = Math.sqrt(SPANS[shownCells.level[cell]]) * (scene.projection.side / STEPS);
  map.openPopup(card(`This square, ${length(side, unit() === "min" ? "km" : unit())} wide`, facts), latlng);
}

function reveal(mark, overlay) {
  byId(overlay).checked = true;
  showOverlays();
  byId("map").scrollIntoView({ block: "center" });
  map.setView(mark.getLatLng(), Math.max(map.getZoom(), map.getBoundsZoom(boundsOf(scene.frame)) + 1.5), { animate: false });
  mark.openPopup();
}

// Controls.

let scaleBar = null;
function showScale() {
  scaleBar?.remove();
  scaleBar = L.control.scale({ metric: unit() !== "mi", imperial: unit() === "mi", maxWidth: 140 });
  if (!unit()) {
    // Leaflet knows only metres and feet.
    scaleBar._updateMetric = function (most) {
      const power = 10 ** Math.floor(Math.log10(most));
      const round = power * [5, 2, 1].find((factor) => factor * power <= most || factor === 1);
      this._updateScale(this._mScale, number(round), round / most);
    };
  }
  scaleBar.addTo(map);
}

function showOverlays() {
  for (const id in overlays) byId(id).checked ? overlays[id].addTo(map) : overlays[id].remove();
  showLabels();
}

function showLayer() {
  byId("map-figure").dataset.layer = layerName();
  for (const legend of document.querySelectorAll(".for-districts")) legend.hidden = legend.dataset.figure !== districtFigure();
  paint();
}

function limitZoom() {
  const finest = Math.log2(view.unitLength(map.getCenter()) / (scene.projection.side / STEPS));
  map.setMinZoom(Math.min(map.getZoom(), Math.log2(200 / boundsSize(scene.whole))));
  map.setMaxZoom(Math.max(map.getZoom() + 2, finest + 1));
}

function boundsSize(box) {
  const bounds = boundsOf(box);
  return Math.max(bounds.getEast() - bounds.getWest(), bounds.getNorth() - bounds.getSouth());
}

// Run a change of view or size, and keep the middle of the map and its scale.
function keepingPlace(change) {
  const middle = view.coordinates(map.getCenter());
  const perPixel = view.unitLength(map.getCenter()) / 2 ** map.getZoom();
  change();
  const place = view.place(...middle);
  map.setView(place, Math.log2(view.unitLength(place) / perPixel), { animate: false });
}

const streets = L.tileLayer(STREET_TILES, {
  column: ({ x, z }) => ((x % 2 ** z) + 2 ** z) % 2 ** z,
  bounds: [[-256, -512], [0, 768]],
  minNativeZoom: 0,
  maxNativeZoom: 19,
  minZoom: -5,
  maxZoom: 30,
  attribution: STREET_CREDIT,
  className: "streets",
});

function showStreets({ target: { checked } }) {
  map.closePopup();
  streets.remove();
  graticule.remove();
  keepingPlace(() => {
    view = (checked ? streetView : equalAreaView)(scene.projection);
    placeMarks();
  });
  raster.setOpacity(checked ? 0.6 : 1);
  byId("map-figure").classList.toggle("with-streets", checked);
  (checked ? streets : graticule).addTo(map);
}

// Paper has another size than the screen, and the browser takes its picture without waiting.
let beforePrint = null;
function resizeForPrint(printing) {
  if (printing === Boolean(beforePrint)) return;
  const screen = beforePrint ?? { middle: map.getCenter(), zoom: map.getZoom(), bounds: map.getBounds() };
  beforePrint = printing ? screen : null;
  const showsFrame = map.getBounds().contains(boundsOf(scene.frame).pad(-0.02));
  byId("map").classList.toggle("printing", printing);
  map.invalidateSize({ animate: false });
  if (!printing) map.setView(screen.middle, screen.zoom, { animate: false });
  else if (showsFrame) fit(scene.frame);
  else map.fitBounds(screen.bounds, { animate: false });
}
