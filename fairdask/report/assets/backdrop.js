// What lies under the raster and over it: land and filled polygons, then borders and roads.

const backdrop = { lines: {}, classes: {} };
const [ground, linework] = [["ground", 1], ["linework", 3]].map(([className, zIndex]) =>
  L.svgOverlay(element("canvas"), [[0, 0], [0, 0]], { className, pane: "tilePane", zIndex }),
);
// Chromium prints a canvas as a list of strokes that starts by wiping out what lies beneath, unless it is translucent.
linework.setOpacity(0.99);
const districtFigure = () => byId("district-figure").value;
const isTicked = (id) => Boolean(byId(id)?.checked);

async function unpackBackdrop() {
  for (const name in scene.lines) backdrop.lines[name] = await unpackLines(scene.lines[name]);
  for (const name in scene.districts?.classes) {
    backdrop.classes[name] = await inflate(scene.districts.classes[name], scene.districts.count);
  }
}

// Twice as fine as the screen at least, so that paper is sharp too.
function cleared(overlay) {
  const [{ x, y }, scale] = [map.getSize(), Math.max(2, devicePixelRatio)];
  const context = Object.assign(overlay.getElement(), { width: x * scale, height: y * scale }).getContext("2d");
  context.scale(scale, scale);
  overlay.setBounds(map.getBounds());
  return Object.assign(context, { lineJoin: "round" });
}

// The borders of districts that are a few pixels wide would tint the colors beneath them.
function borderOpacity() {
  const widths = [...(scene.districts?.names.width ?? [])].sort((a, b) => a - b);
  return Math.min(1, Math.max(0.1, (widths[widths.length >> 1] || Infinity) / stepsPerPixel() / 25));
}

function paintBackdrop(toPixel) {
  const { lines, classes } = backdrop;
  const [under, over] = [cleared(ground), cleared(linework)];
  const showsLand = lines.sea && !isTicked("show-streets");
  if (showsLand) {
    Object.assign(under, { fillStyle: scene.colors.beyond }).fillRect(0, 0, map.getSize().x, map.getSize().y);
    fillShapes(under, lines.sea, toPixel, () => scene.colors.sea);
    const lakes = new Set(scene.lakes);
    fillShapes(under, lines.land, toPixel, (shape) => (lakes.has(shape) ? scene.colors.sea : scene.colors.land));
  }
  if (layerName() === "areas" && lines.areas) {
    under.globalAlpha = 0.4;
    fillShapes(under, lines.areas, toPixel, (center) => scene.areas.colors[scene.areas.classes[center]]);
  }
  if (layerName() === "districts") {
    under.globalAlpha = showsLand ? 1 : 0.75;
    const figure = districtFigure();
    fillShapes(under, lines.districts, toPixel, (i) => scene.districts.colors[figure][classes[figure][i] - 1]);
  }

  const isShown = {
    roads: isTicked("show-roads"),
    areas: layerName() === "areas",
    districts: isTicked("show-districts") || layerName() === "districts",
  };
  const scale = { roads: Math.min(2.6, 0.7 + 0.5 * zoomedIn()), districts: scene.districts?.count > 200 ? 0.3 + 0.1 * zoomedIn() : 1 };
  const opacity = layerName() === "districts" ? { roads: 0.25 } : { roads: 0.7, districts: borderOpacity() };
  for (const [name, [strokeStyle, width]] of scene.strokes) {
    if (!lines[name] || !(isShown[name] ?? showsLand)) continue;
    const style = { strokeStyle, lineWidth: width * (scale[name] ?? 1), globalAlpha: opacity[name] ?? 1 };
    strokeLines(over, lines[name], toPixel, style);
  }
}
