// The quadtree of quadtree.py, as packing.py packs it. Codes have 52 bits, so arithmetic stands in for shifts.

const SPANS = Array.from({ length: DEPTH + 1 }, (_, level) => 4 ** (DEPTH - level));
const SPREAD = Array.from({ length: 2 ** 13 }, (_, bits) => parseInt(bits.toString(2), 4));

async function inflate(text, count) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const column = new Float64Array(count);
  for (let start = 0, worth = 1; start < bytes.length; start += count, worth *= 256) {
    for (let i = 0; i < count; i++) column[i] += bytes[start + i] * worth;
  }
  return column;
}

async function unpackCells({ count, lightest, columns }) {
  const cells = { code: new Float64Array(count) };
  for (const name in columns) cells[name] = await inflate(columns[name], count);
  for (let i = 0, end = 0; i < count; i++) {
    const span = SPANS[cells.level[i]];
    cells.code[i] = (Math.ceil(end / span) + cells.gap[i]) * span;
    end = cells.code[i] + span;
    cells.weight[i] = lightest * 2 ** (cells.weight[i] / 16);
    cells.ratio[i] /= 100;
    cells.center[i] -= 1;
  }
  return cells;
}

// Join the cells that are finer than a level.
function coarsen(cells, level) {
  const joined = { code: [], level: [], weight: [], ratio: [], center: [] };
  let last = -1;
  let heaviest = 0;
  cells.code.forEach((code, i) => {
    const corner = cells.level[i] > level ? Math.floor(code / SPANS[level]) * SPANS[level] : code;
    if (last < 0 || corner !== joined.code[last]) {
      last = joined.code.push(corner) - 1;
      joined.level.push(Math.min(level, cells.level[i]));
      heaviest = joined.weight[last] = joined.ratio[last] = 0;
    }
    joined.weight[last] += cells.weight[i];
    joined.ratio[last] = Math.max(joined.ratio[last], cells.ratio[i]);
    if (cells.weight[i] >= heaviest) [heaviest, joined.center[last]] = [cells.weight[i], cells.center[i]];
  });
  return joined;
}

// The index of the cell at a place, or -1.
function cellAt(cells, across, down) {
  if (!(across >= 0 && across < STEPS && down >= 0 && down < STEPS)) return -1;
  const high = SPREAD[across >> 13] + 2 * SPREAD[down >> 13];
  const code = high * STEPS + SPREAD[across & 8191] + 2 * SPREAD[down & 8191];
  let [start, stop] = [0, cells.code.length];
  while (start < stop) {
    const middle = (start + stop) >> 1;
    if (cells.code[middle] <= code) start = middle + 1;
    else stop = middle;
  }
  return start > 0 && code < cells.code[start - 1] + SPANS[cells.level[start - 1]] ? start - 1 : -1;
}
