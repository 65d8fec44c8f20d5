// The square of map_projection.py, and the two ways to lay it on Leaflet's flat map of 256 by 256.

const DEPTH = 26;
const STEPS = 2 ** DEPTH;
const EARTH_RADIUS = 6371007.2;
const RADIANS = Math.PI / 180;

// From x and y to steps across and down, and back.
function transforms({ kind, x: x0, y: y0, side }) {
  const step = side / STEPS;
  const half = STEPS / 2;
  if (kind === "planar") {
    return {
      forward: (x, y) => [half + (x - x0) / step, half - (y - y0) / step],
      inverse: (across, down) => [x0 + (across - half) * step, y0 + (half - down) * step],
    };
  }
  const stretch = kind === "hammer" ? 2 : 1;
  const radius = EARTH_RADIUS / step;
  const [sin0, cos0] = [Math.sin(y0 * RADIANS), Math.cos(y0 * RADIANS)];
  return {
    forward(x, y) {
      const lon = (wrapDegrees(x - x0) * RADIANS) / stretch;
      const [sin, cos, cosLon] = [Math.sin(y * RADIANS), Math.cos(y * RADIANS), Math.cos(lon)];
      const scale = radius * Math.sqrt(2 / Math.max(1 + sin0 * sin + cos0 * cos * cosLon, 1e-6));
      return [half + stretch * scale * cos * Math.sin(lon), half - scale * (cos0 * sin - sin0 * cos * cosLon)];
    },
    inverse(across, down) {
      const [east, north] = [(across - half) / radius / stretch, (half - down) / radius];
      const reach = Math.hypot(east, north) || 1e-12;
      const angle = 2 * Math.asin(Math.min(reach / 2, 1));
      const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
      const lon = Math.atan2(east * sin, reach * cos0 * cos - north * sin0 * sin);
      return [x0 + (stretch * lon) / RADIANS, Math.asin(cos * sin0 + (north * sin * cos0) / reach) / RADIANS];
    },
  };
}

function wrapDegrees(degrees) {
  return degrees - 360 * Math.round(degrees / 360);
}

// A view turns x and y into a place on the map, a place into steps, and tells the length of a map unit.
function equalAreaView(projection) {
  const { forward, inverse } = transforms(projection);
  const steps = STEPS / 256;
  const fromSteps = (across, down) => L.latLng(-down / steps, across / steps);
  return {
    fromSteps,
    place: (x, y) => fromSteps(...forward(x, y)),
    coordinates: ({ lng, lat }) => inverse(lng * steps, -lat * steps),
    steps: (lng, lat) => [lng * steps, -lat * steps],
    unitLength: () => projection.side / 256,
  };
}

// Web Mercator, which street tiles are drawn in. Its seam is moved to the far side of the data.
function streetView(projection) {
  const { forward, inverse } = transforms(projection);
  const longitude = (lng) => (lng / 256) * 360 - 180;
  const latitude = (lat) => Math.atan(Math.sinh(Math.PI * (1 + lat / 128))) / RADIANS;
  const place = (x, y) => {
    const north = Math.asinh(Math.tan(Math.max(-85, Math.min(85, y)) * RADIANS));
    return L.latLng(128 * (north / Math.PI - 1), ((projection.x + wrapDegrees(x - projection.x) + 180) / 360) * 256);
  };
  return {
    place,
    fromSteps: (across, down) => place(...inverse(across, down)),
    coordinates: ({ lng, lat }) => [longitude(lng), latitude(lat)],
    steps: (lng, lat) => forward(longitude(lng), latitude(lat)),
    unitLength: ({ lat }) => (2 * Math.PI * EARTH_RADIUS * Math.cos(latitude(lat) * RADIANS)) / 256,
  };
}
