// The roads, as page.py packs them: each point is a step from the one before.

async function unpackRoads({ count, lineCount, grain, columns }) {
  const roads = { sizes: await inflate(columns.sizes, lineCount) };
  for (const axis of ["across", "down"]) {
    let total = 0;
    roads[axis] = (await inflate(columns[axis], count)).map((step) => grain * (total += step % 2 ? -(step + 1) / 2 : step / 2));
  }
  return roads;
}

function strokeRoads(context, roads, toPixel) {
  context.beginPath();
  let at = 0;
  for (const size of roads.sizes) {
    context.moveTo(...toPixel(roads.across[at], roads.down[at]));
    for (let i = at + 1; i < at + size; i++) context.lineTo(...toPixel(roads.across[i], roads.down[i]));
    at += size;
  }
  context.stroke();
}
