"use strict";
(() => {
  const figures = JSON.parse(document.getElementById("figures").textContent);
  const view = document.getElementById("view");
  const config = { displaylogo: false, modeBarButtons: [["toImage"]] };

  const hasWebGL = () => Boolean(document.createElement("canvas").getContext("webgl"));

  // Remote desktops often have no WebGL. They get the edges and the welds, seen from the camera's direction.
  function projected({ data, layout }) {
    const { scene, ...rest } = layout;
    const [right, top] = Raster.basis(...[scene.camera.eye, scene.camera.up].map(({ x, y, z }) => [x, y, z]));
    const [across, up] = [right, top].map((axis) => (...point) => Raster.dot(axis, point));
    const annotations = scene.annotations.map(({ x, y, z, ...look }) => ({ ...look, x: across(x, y, z), y: up(x, y, z) }));
    const traces = data.filter((trace) => trace.name !== "body").map((trace) => {
      const [xs, ys, zs] = [trace.x, trace.y, trace.z].map((array) => Array.from(Raster.unpack(array)));
      const flat = { ...trace, type: "scatter", x: xs.map((x, i) => across(x, ys[i], zs[i])), y: xs.map((x, i) => up(x, ys[i], zs[i])) };
      if (trace.type !== "mesh3d") return { ...flat, line: { ...trace.line, width: 1 } };
      const { intensity, cmin, cmax, colorscale, colorbar } = trace;
      return { ...flat, mode: "markers", marker: { color: intensity, size: 6, cmin, cmax, colorscale, colorbar } };
    });
    document.querySelector("#model .hint").textContent = "This browser has no WebGL, so the view does not rotate.";
    document.getElementById("see-through")?.parentElement.remove();
    return { data: traces, layout: { ...rest, annotations, xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } } };
  }

  async function draw(box) {
    if (box.dataset.state) return;
    box.dataset.state = "drawing";
    let figure = figures[box.dataset.figure];
    if (box.classList.contains("scene")) {
      box.scene = new Scene(box, figure);
    } else {
      if (figure.layout.scene && !hasWebGL()) figure = projected(figure);
      await Plotly.newPlot(box, figure.data, { ...figure.layout, width: box.clientWidth }, config);
    }
    box.dataset.state = "drawn";
  }

  const openBoxes = () => [...document.querySelectorAll("[data-figure]")].filter((box) => !box.closest("details:not([open])"));

  // One at a time, so that the page can be read meanwhile.
  async function drawOpen() {
    for (const box of openBoxes().filter((box) => box.dataset.state !== "drawn")) {
      await draw(box);
      await new Promise((resume) => setTimeout(resume));
    }
    document.body.dataset.ready = "true";
  }

  function sortBy(heading) {
    const rising = heading.getAttribute("aria-sort") !== "ascending";
    for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const rows = [...body.rows].sort((first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
      const [x, y] = [Number(a.dataset.order), Number(b.dataset.order)];
      const order = Number.isNaN(x) || Number.isNaN(y)
        ? a.textContent.localeCompare(b.textContent, "en", { numeric: true })
        : (x > y) - (x < y);
      return rising ? order : -order;
    });
    body.append(...rows);
  }

  for (const heading of document.querySelectorAll(".sortable thead th")) {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sortBy(heading));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sortBy(heading));
  }

  const buttons = document.querySelectorAll("button[data-method]");
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      const { method } = button.dataset;
      const visible = view.data.map((trace) => !trace.meta || trace.meta === method);
      const callouts = (view.layout.scene ?? view.layout).annotations ?? [];
      const key = (index) => `${view.layout.scene ? "scene." : ""}annotations[${index}].visible`;
      Plotly.update(view, { visible }, Object.fromEntries(callouts.map(({ name }, index) => [key(index), name === method])));
    });
  }
  document.getElementById("see-through")?.addEventListener("change", (event) => {
    Plotly.restyle(view, { opacity: event.target.checked ? 0.25 : 1 }, [0]);
  });

  for (const details of document.querySelectorAll("details")) details.addEventListener("toggle", drawOpen);
  window.addEventListener("beforeprint", () => openBoxes().forEach(draw));
  drawOpen();
})();
