// The sites' numbers and the names of districts and towns, placed as labels.py places them.

const [MOST_NUMBERED, TEXT_HEIGHT] = [400, 14];
const WAYS = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]];
const labelPane = map.createPane("labels");
const ruler = element("canvas").getContext("2d");
map.on("zoomstart", () => labelPane.replaceChildren());

function showLabels() {
  const size = map.getSize();
  const isInView = ({ x, y }) => x > 0 && y > 0 && x < size.x && y < size.y;
  // The zoom buttons, the reset button, the scale and the credit.
  const taken = [[0, 0, 48, 78], [size.x - 100, 0, size.x, 42], [0, size.y - 28, 150, size.y], [size.x - 60, size.y - 18, size.x, size.y]];
  const [labels, named, numbered] = [[], [], new Set()];
  const { fontFamily } = getComputedStyle(labelPane);

  function add(text, className, middle) {
    const { x, y } = map.containerPointToLayerPoint(middle);
    labels.push(element("span", text, { className, style: `left:${x}px;top:${y}px` }));
  }

  // `offsets` gives the places to try, from half the width and height of the text.
  function name(text, className, at, offsets) {
    ruler.font = `${className === "town" ? 500 : 700} 12px ${fontFamily}`;
    const [across, down] = [ruler.measureText(text).width / 2 + 1, TEXT_HEIGHT / 2];
    for (const offset of offsets(across, down)) {
      const middle = at.add(offset);
      const [left, top, right, bottom] = [middle.x - across, middle.y - down, middle.x + across, middle.y + down];
      if (!isInView({ x: left, y: top }) || !isInView({ x: right, y: bottom })) continue;
      if (taken.some((box) => box[0] < right && box[2] > left && box[1] < bottom && box[3] > top)) continue;
      taken.push([left, top, right, bottom]);
      add(text, className, middle);
      return true;
    }
    return false;
  }

  const sites = (isTicked("show-centers") ? centerMarks : [])
    .map((mark, i) => [i, map.latLngToContainerPoint(mark.getLatLng())])
    .filter(([, at]) => isInView(at));
  const badge = Math.max(17, 5 + 7 * String(centerMarks.length - 1).length);
  // Among very many dots a name would find no room at all, so it may cover them.
  for (const [i, at] of sites.length <= MOST_NUMBERED ? sites : []) {
    const hasRoom = sites.every(([other, place]) => other === i || place.distanceTo(at) >= badge * (numbered.has(other) ? 1.05 : 0.7));
    if (hasRoom) numbered.add(i);
    if (hasRoom) add(String(i), `number ${centers.existing[i] ? "existing" : "new"}`, at);
    const reach = hasRoom ? badge / 2 : 4;
    taken.push([at.x - reach, at.y - reach, at.x + reach, at.y + reach]);
  }

  const beside = (gaps) => (across, down) =>
    gaps.flatMap((gap) => WAYS.map(([x, y]) => [x * (across + gap * TEXT_HEIGHT), y * (down + gap * TEXT_HEIGHT)]));
  for (const [i, at] of sites.length <= MOST_NUMBERED ? sites : []) {
    const isAmongFew = sites.filter(([, place]) => place.distanceTo(at) < badge).length <= 2;
    if (!numbered.has(i) && isAmongFew) name(String(i), "number-beside", at, beside([0.3]));
  }

  const pixelOfSteps = (steps) => map.latLngToContainerPoint(view.fromSteps(...steps));
  if (isTicked("show-districts") || layerName() === "districts") {
    const { text, place, width } = scene.districts.names;
    const perPixel = stepsPerPixel();
    text.forEach((each, i) => {
      const pixels = width[i] / perPixel;
      const within = () => [[0, 0], ...[0.1, 0.2, 0.3].flatMap((share) => WAYS.map((way) => way.map((n) => n * share * pixels)))];
      if (pixels > 55) name(each, "district", pixelOfSteps(place[i]), within);
    });
  }
  (isTicked("show-towns") && !isTicked("show-streets") ? scene.towns.text : []).forEach((text, i) => {
    const at = pixelOfSteps(scene.towns.place[i]);
    if (!isInView(at) || named.some((other) => other.distanceTo(at) < 4 * TEXT_HEIGHT)) return;
    named.push(at); // Even with no room: a suburb must not stand for its city.
    if (name(text, "town", at, beside([0.28, 0.88])) && sites.every(([, site]) => site.distanceTo(at) > 8)) add("", "town-dot", at);
  });
  labelPane.replaceChildren(...labels);
}
