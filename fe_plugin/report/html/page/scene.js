"use strict";
// The pictures of the mesh, of a load, and of its stress on the deformed shape. The data are scene.py's.
const Scene = (() => {
  const { dot, unit } = Raster;
  const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const BANDS = ["#3b5fc0", "#3f8fd8", "#52b9e0", "#6fd6c4", "#8fdc8a", "#c4e468", "#f6e356", "#fbb443", "#f47d33", "#dd3a2a"];
  const [BEYOND, OPPOSITE, STEEL] = ["#8e1a78", "#b4bcc8", "#e2e7eb"];
  const [LOAD, SUPPORT, INK] = ["#c8102e", "#0b5cad", "#1c2733"];
  const [LOADED_FACE, HELD_FACE] = ["#ffb9ae", "#a5cdf7"];
  const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };
  const ARROW = 38, TRIANGLE = 10, LEGEND = 74; // pixels
  const MOST_LABELS = 12;
  const [XY, YZ, XZ] = [3, 4, 5]; // the places of the shear stresses

  const triples = (values) => Array.from({ length: values.length / 3 }, (_, row) => values.slice(3 * row, 3 * row + 3));
  const along = (point, vector, factor) => point.map((value, axis) => value + factor * vector[axis]);
  const short = (value) => String(Number(value.toPrecision(3)));

  // The von Mises stress, or the largest or the smallest principal stress by the roots of the cubic.
  function measured(stress, column) {
    const mean = (stress[0] + stress[1] + stress[2]) / 3;
    const xx = stress[0] - mean, yy = stress[1] - mean, zz = stress[2] - mean, xy = stress[XY], yz = stress[YZ], xz = stress[XZ];
    const second = (xx * xx + yy * yy + zz * zz) / 2 + xy * xy + yz * yz + xz * xz;
    if (column === 0) return Math.sqrt(3 * second);
    const third = xx * yy * zz + 2 * xy * yz * xz - xx * yz * yz - yy * xz * xz - zz * xy * xy, radius = Math.sqrt(second / 3);
    const angle = Math.acos(Math.max(-1, Math.min(1, third / (2 * radius * radius * radius) || 0))) / 3;
    return mean + 2 * radius * Math.cos(column === 1 ? angle : angle + (2 * Math.PI) / 3);
  }

  function add(parent, name, attributes, text) {
    const child = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
    if (text !== undefined) child.textContent = text;
    return parent.appendChild(child);
  }

  // A triangle with its tip at a pixel, pointing along a direction on the screen.
  function wedge([x, y], [dx, dy], length, halfWidth) {
    const [backX, backY] = [x - length * dx, y - length * dy];
    return `M${x},${y}L${backX - halfWidth * dy},${backY + halfWidth * dx}L${backX + halfWidth * dy},${backY - halfWidth * dx}Z`;
  }

  // A test that passes a pixel unless it is close to one that has passed, so that symbols do not pile up.
  function spacedBy(gap) {
    const passed = [];
    return ([x, y]) => passed.every((other) => Math.hypot(other[0] - x, other[1] - y) >= gap) && passed.push([x, y]);
  }

  class Panel {
    constructor(scene, box) {
      Object.assign(this, { scene, box, shows: box.dataset.shows, width: box.clientWidth, height: box.clientHeight });
      this.canvas = box.appendChild(document.createElement("canvas"));
      this.overlay = add(box, "svg", { viewBox: `0 0 ${this.width} ${this.height}` });
      this.readout = box.appendChild(document.createElement("output"));
      box.tabIndex = 0;
      box.addEventListener("pointerdown", (event) => {
        box.setPointerCapture(event.pointerId);
        this.held = event;
      });
      for (const end of ["pointerup", "pointercancel"]) box.addEventListener(end, () => (this.held = null));
      box.addEventListener("pointermove", (event) => (this.held ? this.drag(event) : this.read(event.offsetX, event.offsetY)));
      box.addEventListener("pointerleave", () => (this.readout.textContent = ""));
      box.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    }

    // A point's column, row and depth, in pixels.
    project(point) {
      const { axes, centre, scale } = this.scene;
      const offset = along(point, centre, -1);
      const middle = (this.width - (this.shows === "stress" ? LEGEND : 0)) / 2;
      return [middle + scale * dot(axes[0], offset), this.height / 2 - scale * dot(axes[1], offset), scale * dot(axes[2], offset)];
    }

    onScreen(vector) {
      return [dot(this.scene.axes[0], vector), -dot(this.scene.axes[1], vector)];
    }

    projectAll(points, pixels) {
      const origin = this.project([0, 0, 0]);
      const at = new Float64Array(points.length);
      this.scene.axes.forEach(([x, y, z], part) => {
        const factor = (part === 1 ? -1 : 1) * this.scene.scale;
        for (let row = 0; row < points.length; row += 3) {
          at[row + part] = pixels * (origin[part] + factor * (x * points[row] + y * points[row + 1] + z * points[row + 2]));
        }
      });
      return at;
    }

    // With so many pixels of the image to one of the page.
    draw(pixels) {
      const { scene, canvas } = this;
      const { triangles, edges, points } = scene.mesh;
      const isStress = this.shows === "stress", isDeformed = isStress && scene.control("deformed").checked;
      [canvas.width, canvas.height] = [this.width * pixels, this.height * pixels];
      const context = canvas.getContext("2d");
      const image = context.createImageData(canvas.width, canvas.height);
      const at = this.projectAll(isDeformed ? scene.deformed : points, pixels);
      const { owner, depth } = Raster.nearest(at, triangles, canvas.width, canvas.height);
      const showsMesh = isStress ? scene.control("mesh").checked : this.shows === "mesh";
      const contrast = !scene.data.solid ? 0 : isStress ? 0.12 : 0.3;
      const colour = isStress ? this.contours() : this.faces();
      Raster.paint(image, owner, at, triangles, { colour, edges, showsMesh, showsSharp: scene.data.solid, contrast, line: pixels });
      context.putImageData(image, 0, 0);
      if (!scene.data.solid) this.outline(context, at, { strokeStyle: INK, lineWidth: 0.6 * pixels });
      const behind = { globalCompositeOperation: "destination-over", strokeStyle: "#9aa5b0", lineWidth: 0.7 * pixels };
      if (isDeformed) this.outline(context, this.projectAll(points, pixels), behind);
      Object.assign(this, { at, pixels });

      // A point shows if some pixel beside it has nothing well in front of it.
      const isSeen = ([x, y, z]) => [[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2]].some(([dx, dy]) => {
        const pixel = Math.round(pixels * y + dy) * canvas.width + Math.round(pixels * x + dx);
        return !(depth[pixel] > pixels * (z + 1.5));
      });
      this.overlay.replaceChildren();
      if (isStress) this.legend(isDeformed);
      else this.supports(isSeen);
      if (this.shows === "load") this.arrows(isSeen);
      if (this.shows === "mesh" && scene.data.critical) this.callout(isSeen);
      this.triad();
    }

    restraints() {
      const { data, load } = this.scene;
      return data.restraints.filter(({ movedBy }) => movedBy === null || movedBy !== load?.name);
    }

    faces() {
      const { mesh, load } = this.scene;
      const colours = [], steel = rgb(STEEL);
      for (const [marks, colour] of [[this.restraints(), HELD_FACE], [load?.arrows ?? [], LOADED_FACE]]) {
        for (const patch of marks.flatMap(({ patches }) => patches)) colours[patch] = rgb(colour);
      }
      return (triangle) => colours[mesh.patches[triangle]] ?? steel;
    }

    contours() {
      const { scene } = this, { column, top } = scene, stress = new Float64Array(6);
      const [beyond, opposite, ...bands] = [BEYOND, OPPOSITE, ...BANDS].map(rgb);
      // The margins keep round-off from speckling a uniform stress that lies on the limit of a band.
      return (triangle, weights) => {
        const band = (BANDS.length * measured(scene.mixed(scene.stress, triangle, weights, stress), column)) / top - 0.01;
        return band < -0.1 ? opposite : bands[Math.max(0, Math.floor(band))] ?? beyond;
      };
    }

    // All the sharp edges, hidden or not.
    outline(context, at, look) {
      const { triangles, edges } = this.scene.mesh;
      Object.assign(context, look).beginPath();
      for (let corner = 0; corner < triangles.length; corner++) {
        const edge = corner % 3;
        if (!(edges[(corner - edge) / 3] & (8 << edge))) continue;
        const [from, to] = [3 * triangles[corner], 3 * triangles[corner - edge + ((edge + 1) % 3)]];
        context.moveTo(at[from], at[from + 1]);
        context.lineTo(at[to], at[to + 1]);
      }
      context.stroke();
    }

    legend(isDeformed) {
      const { top, load, column } = this.scene;
      const left = this.width - LEGEND + 8, step = 17, bottom = this.height / 2 + 5 * step;
      const key = add(this.overlay, "g", { class: "legend", fill: INK });
      add(key, "rect", { x: left - 6, y: 0, width: LEGEND, height: this.height, fill: "white" });
      [column ? OPPOSITE : "none", ...BANDS, BEYOND].forEach((fill, row) => {
        add(key, "rect", { x: left, y: bottom - row * step, width: 14, height: step, fill });
        if (row <= BANDS.length) add(key, "text", { x: left + 18, y: bottom - row * step + 4 }, short((top * row) / BANDS.length));
      });
      add(key, "text", { x: left, y: bottom - 11 * step - 7 }, "MPa");
      const shape = isDeformed ? `deformation \u00d7 ${load.scale.toLocaleString("en", { maximumSignificantDigits: 3 })}` : "undeformed";
      add(key, "text", { x: 6, y: 16 }, `${this.scene.control("stress").value} stress, ${shape}`);
    }

    // Beside a group, on the side away from the model, and clear of the labels before it.
    label(text, pixels, fill) {
      if (!pixels.length || this.overlay.querySelectorAll(".label").length >= MOST_LABELS) return;
      const [xs, ys] = [0, 1].map((part) => pixels.map((pixel) => pixel[part]));
      const x = (Math.min(...xs) + Math.max(...xs)) / 2, isAbove = Math.min(...ys) + Math.max(...ys) < this.height;
      const y = isAbove ? Math.min(...ys) - 16 : Math.max(...ys) + 26;
      if (x < 0 || x > this.width || y < -30 || y > this.height + 40) return;
      const others = [...this.overlay.querySelectorAll(".label")].map((other) => other.getBBox());
      const label = add(this.overlay, "text", { class: "label", fill, "text-anchor": "middle" }, text);
      const half = label.getComputedTextLength() / 2 + 4;
      const column = Math.min(Math.max(x, half), this.width - half);
      let row = Math.min(Math.max(y, 14), this.height - 6);
      const covers = (box) => Math.abs(box.x + box.width / 2 - column) < half + box.width / 2 && Math.abs(box.y + 11 - row) < 13;
      const away = row > this.height - 40 || (isAbove && row > 40) ? -14 : 14;
      while (others.some(covers)) row += away;
      label.setAttribute("x", column);
      label.setAttribute("y", row);
    }

    supports(isSeen) {
      for (const { points, normals, axes, group } of this.restraints()) {
        const outwards = triples(normals), hasRoom = spacedBy(TRIANGLE);
        const pixels = triples(points).map((point, row) => {
          const pixel = this.project(point);
          for (const name of hasRoom(pixel) ? axes : []) {
            // It stands outside the body, as far as that is known.
            const side = Math.sign(dot(outwards[row], AXES[name])) || (outwards[row].some(Boolean) ? -1 : Math.sign(dot(point, AXES[name])) || -1);
            const d = wedge(pixel, this.onScreen(AXES[name].map((value) => -side * value)), TRIANGLE, 0.4 * TRIANGLE);
            const look = { fill: SUPPORT, stroke: "white", "stroke-width": 0.5, opacity: isSeen(pixel) ? 1 : 0.25 };
            add(this.overlay, "path", { class: "support", d, ...look });
          }
          return pixel;
        });
        this.label(`${group}: ${[...axes].join(", ")} held`, pixels, SUPPORT);
      }
    }

    arrows(isSeen) {
      for (const { points, normals, vectors } of this.scene.load.arrows) {
        const [outwards, forces] = [triples(normals), triples(vectors)];
        const hasRoom = spacedBy(4);
        const longest = Math.max(...forces.map((force) => Math.hypot(...force)));
        triples(points).forEach((point, row) => {
          const pixel = this.project(point), look = { stroke: LOAD, fill: LOAD, "stroke-width": 1.5, opacity: isSeen(pixel) ? 1 : 0.35 };
          if (!hasRoom(pixel)) return;
          const [dx, dy] = this.onScreen(forces[row]).map((value) => (ARROW * value) / longest);
          const length = Math.hypot(dx, dy);
          if (!(length > 1)) {
            if (Math.hypot(...forces[row]) > 0.1 * longest) add(this.overlay, "circle", { cx: pixel[0], cy: pixel[1], r: 2, ...look });
            return;
          }
          // A force that pushes ends on the surface, and any other starts there.
          const [x1, y1] = dot(unit(forces[row]), outwards[row]) < -0.05 ? [pixel[0] - dx, pixel[1] - dy] : pixel;
          const arrow = add(this.overlay, "g", { class: "arrow", ...look }), head = Math.min(7, 0.6 * length);
          add(arrow, "line", { x1, y1, x2: x1 + dx, y2: y1 + dy });
          add(arrow, "path", { d: wedge([x1 + dx, y1 + dy], [dx / length, dy / length], head, 0.35 * head), "stroke-width": 1 });
        });
      }
    }

    callout(isSeen) {
      const { name, point } = this.scene.data.critical;
      const pixel = this.project(point), dashes = isSeen(pixel) ? "none" : "3 2";
      add(this.overlay, "circle", { class: "critical", cx: pixel[0], cy: pixel[1], r: 7, fill: "none", stroke: LOAD, "stroke-width": 2, "stroke-dasharray": dashes });
      this.label(name.slice(0, 40), [pixel], LOAD);
    }

    triad() {
      for (const [name, axis] of Object.entries(AXES)) {
        const [dx, dy] = this.onScreen(axis), [x, y] = [34, this.height - 34];
        if (Math.hypot(dx, dy) < 0.05) continue;
        add(this.overlay, "line", { x1: x, y1: y, x2: x + 20 * dx, y2: y + 20 * dy, stroke: INK });
        add(this.overlay, "text", { x: x + 27 * dx - 3, y: y + 27 * dy + 4, fill: INK }, name);
      }
    }

    // The undeformed position under the pointer, and the stress and the displacement there.
    read(x, y) {
      const { scene } = this, { mesh, data } = scene;
      const found = Raster.pick(this.at, mesh.triangles, this.pixels * x, this.pixels * y);
      this.readout.textContent = "";
      if (!found) return;
      const mixed = (values, size) => scene.mixed(values, found.triangle, found.weights, new Array(size));
      const vector = (values) => mixed(values, 3).slice(0, data.solid ? 3 : 2);
      const place = `at ${vector(mesh.points).map((value, axis) => (value + data.origin[axis]).toFixed(1)).join(", ")} mm`;
      const field = this.shows !== "stress" ? "" : `${short(measured(mixed(scene.stress, 6), scene.column))} MPa, moved by ${vector(scene.displacement).map(short).join(", ")} mm, `;
      this.readout.textContent = field + place;
    }

    drag(event) {
      const { scene } = this;
      const [dx, dy] = [event.clientX - this.held.clientX, event.clientY - this.held.clientY];
      const [right, up, eye] = scene.axes;
      this.held = event;
      if (event.shiftKey || !scene.data.solid) {
        scene.centre = along(along(scene.centre, right, -dx / scene.scale), up, dy / scene.scale);
      } else {
        const turned = unit(along(along(eye, right, -dx / 120), up, dy / 120));
        // The model stays upright, unless it is seen from nearly above or below.
        const upright = dot(up, scene.data.up);
        scene.axes = Raster.basis(turned, Math.abs(upright) > 0.3 ? scene.data.up.map((value) => value * upright) : up);
      }
      scene.redraw();
    }

    // Only after a click, so that the page still scrolls past the pictures.
    zoom(event) {
      if (document.activeElement !== this.box) return;
      event.preventDefault();
      const { scene } = this;
      const factor = event.deltaY < 0 ? 1.25 : 0.8, [x, y] = this.project(scene.centre);
      const shift = (1 - 1 / factor) / scene.scale;
      scene.centre = along(along(scene.centre, scene.axes[0], shift * (event.offsetX - x)), scene.axes[1], shift * (y - event.offsetY));
      scene.scale *= factor;
      scene.redraw();
    }
  }

  // The panels of one box, which share a view.
  return class {
    constructor(box, data) {
      data.mesh ??= Object.fromEntries(["points", "triangles", "edges", "patches"].map((key) => [key, Raster.unpack(data[key])]));
      Object.assign(this, { box, data, mesh: data.mesh, load: data.loads[box.dataset.load] });
      if (this.load) {
        [this.displacement, this.stress] = [this.load.displacement, this.load.stress].map(Raster.unpack);
        this.deformed = this.mesh.points.map((value, index) => value + this.load.scale * this.displacement[index]);
      }
      this.panels = [...box.querySelectorAll(".panel")].map((panel) => new Panel(this, panel));
      for (const button of box.querySelectorAll("[data-view]")) button.addEventListener("click", () => this.look(button.dataset.view));
      box.addEventListener("change", ({ target }) => {
        if (target.name === "stress") this.control("top").value = this.load.tops[this.column];
        this.draw(2);
      });
      this.look(box.dataset.start ?? "first");
    }

    // Fills `row` with the values at a point of a triangle, from those at its corners.
    mixed(values, triangle, weights, row) {
      const { triangles } = this.mesh, size = row.length;
      const a = size * triangles[3 * triangle], b = size * triangles[3 * triangle + 1], c = size * triangles[3 * triangle + 2];
      for (let part = 0; part < size; part++) row[part] = weights[0] * values[a + part] + weights[1] * values[b + part] + weights[2] * values[c + part];
      return row;
    }

    control(name) {
      return this.box.querySelector(`[name=${name}]`);
    }

    get column() {
      return this.control("stress").selectedIndex;
    }

    // The smallest principal stress is coloured by its compression.
    get top() {
      return (this.column === 2 ? -1 : 1) * (Math.abs(this.control("top").valueAsNumber) || this.load.tops[this.column]);
    }

    look(view) {
      const { eye, up, critical } = this.data;
      const axis = AXES[view];
      if (axis) {
        const side = dot(this.axes[2], axis) > 0.999 ? -1 : 1;
        this.axes = Raster.basis(axis.map((value) => side * value), dot(axis, up) ? Raster.cross(axis, AXES.x) : up);
      } else {
        this.axes = Raster.basis(eye, up);
      }
      this.fit();
      if (view === "critical") [this.centre, this.scale] = [this.whereDrawn(critical.point), Math.max(2 * this.scale, this.panels[0].height / critical.span)];
      this.draw(2);
    }

    // Halfway between a point and its deformed place, so that both panels show it.
    whereDrawn(point) {
      if (!this.load || !this.control("deformed").checked) return point;
      const { points } = this.mesh;
      let nearest = 0, least = Infinity;
      for (let row = 0; row < points.length; row += 3) {
        const distance = Math.hypot(points[row] - point[0], points[row + 1] - point[1], points[row + 2] - point[2]);
        if (distance < least) [nearest, least] = [row, distance];
      }
      return along(point, this.displacement.subarray(nearest, nearest + 3), this.load.scale / 2);
    }

    fit() {
      const spans = this.axes.map(([x, y, z]) => {
        let low = Infinity, high = -Infinity;
        for (const points of [this.mesh.points, this.deformed ?? []]) {
          for (let row = 0; row < points.length; row += 3) {
            const value = x * points[row] + y * points[row + 1] + z * points[row + 2];
            low = Math.min(low, value);
            high = Math.max(high, value);
          }
        }
        return [(low + high) / 2, high - low];
      });
      const { width, height } = this.panels[0];
      this.centre = this.axes.reduce((centre, axis, part) => along(centre, axis, spans[part][0]), [0, 0, 0]);
      this.scale = Math.min((width - LEGEND - 16) / spans[0][1], (height - 2 * ARROW) / spans[1][1]);
    }

    draw(pixels) {
      for (const panel of this.panels) panel.draw(pixels);
    }

    // Coarsely while the view moves, and finely once it rests.
    redraw() {
      cancelAnimationFrame(this.frame);
      clearTimeout(this.rest);
      this.frame = requestAnimationFrame(() => {
        this.draw(1);
        this.rest = setTimeout(() => this.draw(2), 200);
      });
    }
  };
})();
