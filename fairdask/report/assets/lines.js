// Land, borders, roads and polygons, as packing.py packs them: each point is a step from the one before.

async function unpackLines({ count, lineCount, grain, columns }) {
  let owner = 0;
  const lines = {
    sizes: await inflate(columns.sizes, lineCount),
    owner: (await inflate(columns.owner, lineCount)).map((step) => (owner += step)),
  };
  for (const axis of ["across", "down"]) {
    let total = 0;
    lines[axis] = (await inflate(columns[axis], count)).map((step) => grain * (total += step % 2 ? -(step + 1) / 2 : step / 2));
  }
  return lines;
}

// A path for each shape, by its number.
function pathsOf(lines, toPixel) {
  const paths = new Map();
  let at = 0;
  lines.sizes.forEach((size, line) => {
    if (!paths.has(lines.owner[line])) paths.set(lines.owner[line], new Path2D());
    addLine(paths.get(lines.owner[line]), lines, at, (at += size), toPixel);
  });
  return paths;
}

function addLine(path, lines, start, stop, toPixel) {
  path.moveTo(...toPixel(lines.across[start], lines.down[start]));
  for (let i = start + 1; i < stop; i++) path.lineTo(...toPixel(lines.across[i], lines.down[i]));
}

function fillShapes(context, lines, toPixel, colorOf) {
  for (const [shape, path] of pathsOf(lines, toPixel)) {
    if (!colorOf(shape)) continue;
    context.fillStyle = colorOf(shape);
    context.fill(path, "evenodd");
  }
}

function strokeLines(context, lines, toPixel, style) {
  let at = 0;
  Object.assign(context, style).beginPath();
  for (const size of lines.sizes) addLine(context, lines, at, (at += size), toPixel);
  context.stroke();
}

// The number of the first polygon that holds a place, or -1.
function shapeAt({ sizes, owner, across, down }, x, y) {
  for (let line = 0, at = 0, inside = false; line < sizes.length; at += sizes[line++]) {
    for (let i = at + 1; i < at + sizes[line]; i++) {
      const share = (y - down[i - 1]) / (down[i] - down[i - 1]);
      if (down[i] > y !== down[i - 1] > y && x < across[i - 1] + share * (across[i] - across[i - 1])) inside = !inside;
    }
    if (inside && owner[line + 1] !== owner[line]) return owner[line];
  }
  return -1;
}
