"use strict";
// Draws triangles into an image without WebGL. Plotly has no filled contours on a plane mesh, and browsers
// allow too few WebGL pictures for one to each load; remote desktops often allow none.
const Raster = (() => {
  const ARRAYS = { f4: Float32Array, i2: Int16Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array };
  const INK = [28, 39, 51];

  function unpack({ dtype, bdata, step }) {
    const text = atob(bdata);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    const values = new ARRAYS[dtype](bytes.buffer);
    return step ? Float32Array.from(values).map((value) => value * step) : values;
  }

  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
  const unit = (a) => a.map((value) => value / (Math.hypot(...a) || 1));

  // The directions to the right, upwards and towards the eye.
  function basis(eye, up) {
    const right = unit(cross(up, eye));
    return [right, cross(unit(eye), right), unit(eye)];
  }

  // The nearest triangle and its depth at each pixel. `at` has each point's column, row and depth.
  function nearest(at, triangles, width, height) {
    const owner = new Int32Array(width * height).fill(-1);
    const depth = new Float32Array(width * height).fill(-Infinity);
    for (let triangle = 0; 3 * triangle < triangles.length; triangle++) {
      let a = 3 * triangles[3 * triangle], b = 3 * triangles[3 * triangle + 1], c = 3 * triangles[3 * triangle + 2];
      if (at[a + 1] > at[b + 1]) [a, b] = [b, a];
      if (at[b + 1] > at[c + 1]) [b, c] = [c, b];
      if (at[a + 1] > at[b + 1]) [a, b] = [b, a];
      const ax = at[a], ay = at[a + 1], bx = at[b], by = at[b + 1], cx = at[c], cy = at[c + 1];
      const area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay);
      if (!area) continue;
      const toB = at[b + 2] - at[a + 2], toC = at[c + 2] - at[a + 2];
      const perX = (toB * (cy - ay) - toC * (by - ay)) / area, perY = (toC * (bx - ax) - toB * (cx - ax)) / area;
      for (let y = Math.max(0, Math.ceil(ay)); y < cy && y < height; y++) {
        const long = ax + ((cx - ax) * (y - ay)) / (cy - ay);
        const short = y < by ? ax + ((bx - ax) * (y - ay)) / (by - ay) : bx + ((cx - bx) * (y - by)) / (cy - by);
        const end = Math.min(width, Math.max(long, short));
        for (let x = Math.max(0, Math.ceil(Math.min(long, short))); x < end; x++) {
          const z = at[a + 2] + perX * (x - ax) + perY * (y - ay), pixel = y * width + x;
          if (z > depth[pixel]) {
            depth[pixel] = z;
            owner[pixel] = triangle;
          }
        }
      }
    }
    return { owner, depth };
  }

  // `colour(triangle, weights)` gives red, green and blue at the point that has these weights of the corners.
  // `edges` has a bit for each edge of the mesh and one for each sharp edge; `line` is their width in pixels.
  function paint(image, owner, at, triangles, { colour, edges, showsMesh, showsSharp, contrast, line }) {
    const { width, height, data } = image;
    // For each edge, the pixel's distance from it as a x + b y + c, the triangle's height, and its ink.
    const [perX, perY, offset, rise, ink, reach, weights] = Array.from({ length: 7 }, () => new Float64Array(3));
    let current = -1, light = 1;

    function enter(triangle) {
      const a = 3 * triangles[3 * triangle], b = 3 * triangles[3 * triangle + 1], c = 3 * triangles[3 * triangle + 2];
      const ux = at[b] - at[a], uy = at[b + 1] - at[a + 1], uz = at[b + 2] - at[a + 2];
      const vx = at[c] - at[a], vy = at[c + 1] - at[a + 1], vz = at[c + 2] - at[a + 2];
      const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, area = ux * vy - uy * vx, side = Math.sign(area);
      const lit = (side * (-0.3 * nx - 0.6 * ny + 0.74 * area)) / Math.sqrt(nx * nx + ny * ny + area * area);
      light = 1 - contrast * (1 - Math.max(0, lit));
      for (let edge = 0; edge < 3; edge++) {
        const from = 3 * triangles[3 * triangle + edge], to = 3 * triangles[3 * triangle + ((edge + 1) % 3)];
        const dx = at[to] - at[from], dy = at[to + 1] - at[from + 1], length = side * Math.sqrt(dx * dx + dy * dy);
        perX[edge] = -dy / length;
        perY[edge] = dx / length;
        offset[edge] = (dy * at[from] - dx * at[from + 1]) / length;
        rise[edge] = area / length;
        const isSharp = showsSharp && edges[triangle] & (8 << edge), isDrawn = showsMesh && edges[triangle] & (1 << edge);
        // The lines of tiny triangles fade, or they would blacken the picture.
        ink[edge] = isSharp ? 0.85 : isDrawn ? 0.5 * Math.min(1, 0.35 + rise[edge] / (10 * line)) : 0;
        reach[edge] = (isSharp ? 0.6 : 0.3) * line + 0.5;
      }
      current = triangle;
    }

    for (let y = 0, pixel = 0; y < height; y++) {
      for (let x = 0; x < width; x++, pixel++) {
        if (owner[pixel] < 0) continue;
        if (owner[pixel] !== current) enter(owner[pixel]);
        let dark = 0;
        for (let edge = 0; edge < 3; edge++) {
          const distance = perX[edge] * x + perY[edge] * y + offset[edge];
          weights[(edge + 2) % 3] = distance / rise[edge];
          dark = Math.max(dark, ink[edge] * Math.min(1, reach[edge] - distance));
        }
        const fill = colour(current, weights);
        for (let part = 0; part < 3; part++) data[4 * pixel + part] = fill[part] * light * (1 - dark) + INK[part] * dark;
        data[4 * pixel + 3] = 255;
      }
    }
  }

  // The nearest triangle at a pixel, and the weights of its corners there.
  function pick(at, triangles, x, y) {
    let found = null, front = -Infinity;
    for (let first = 0; first < triangles.length; first += 3) {
      const a = 3 * triangles[first], b = 3 * triangles[first + 1], c = 3 * triangles[first + 2];
      const wa = (at[b] - x) * (at[c + 1] - y) - (at[c] - x) * (at[b + 1] - y);
      const wb = (at[c] - x) * (at[a + 1] - y) - (at[a] - x) * (at[c + 1] - y);
      const wc = (at[a] - x) * (at[b + 1] - y) - (at[b] - x) * (at[a + 1] - y);
      const sum = wa + wb + wc, z = (wa * at[a + 2] + wb * at[b + 2] + wc * at[c + 2]) / sum;
      if (Math.abs(sum) < 1e-6) continue; // it is seen on edge
      if (wa * sum < 0 || wb * sum < 0 || wc * sum < 0 || !(z > front)) continue;
      front = z;
      found = { triangle: first / 3, weights: [wa / sum, wb / sum, wc / sum] };
    }
    return found;
  }

  return { unpack, dot, cross, unit, basis, nearest, paint, pick };
})();
