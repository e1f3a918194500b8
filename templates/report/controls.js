// The controls. They choose among what the page already holds, and read out its numbers.

const NO_POWER_DB = -120;
const readout = document.querySelector("#readout");
const codebooks = [...document.querySelectorAll(".codebook")];

const unpack = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const decibels = (value) => (value <= NO_POWER_DB ? "−∞" : value.toFixed(2).replace("-", "−"));

/** Moves the class "chosen" to the parts whose data attribute `kind` has this value. */
function choose(root, kind, value) {
  for (const part of root.querySelectorAll(`[data-${kind}]`)) {
    part.classList.toggle("chosen", part.dataset[kind] === String(value));
  }
}

function nearest(angles, angle) {
  const distances = angles.map((each) => Math.abs(((each - angle + 540) % 360) - 180));
  return distances.indexOf(Math.min(...distances));
}

function describeCell(data, values, row, column) {
  const { theta, phi } = data.caseGrid;
  const place = `θ ${theta[row]}°, φ ${phi[column]}°`;
  const cell = row * phi.length + column;
  const beam = values.serving[cell];
  if (beam < 0) return `${place} · no data`;
  const [gain, bound] = [values.gain, values.bound].map((each) => decibels(each[cell] / 100));
  const serving = `beam ${beam} (${data.arrays[beam]})`;
  if (!data.servesByEirp) return `${place} · gain ${gain} dBi · bound ${bound} dBi · ${serving}`;
  const eirp = values.eirp ? `${decibels(values.eirp[cell] / 100)} dBm ` : "";
  return `${place} · highest gain ${gain} dBi · bound ${bound} dBi · highest EIRP ${eirp}from ${serving}`;
}

/** Pointer and arrow keys move one marker over all the maps of a codebook. */
function setUpReadout(root, { theta, phi }, describe) {
  let [row, column] = [nearest(theta, 90), nearest(phi, 180)];
  function show() {
    root.style.setProperty("--down", `${theta[row] / 1.8}%`);
    root.style.setProperty("--across", `${phi[column] / 3.6}%`);
    root.classList.add("pointing");
    readout.textContent = describe(row, column);
  }
  function hide(event) {
    if (event.pointerType === "touch") return; // a lifted finger leaves the read-out to be read
    root.classList.remove("pointing");
    readout.textContent = "";
  }
  function point(event) {
    const box = event.currentTarget.getBoundingClientRect();
    row = nearest(theta, (180 * (event.clientY - box.top)) / box.height);
    column = nearest(phi, (360 * (event.clientX - box.left)) / box.width);
    show();
  }
  function step(event) {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    const [across, down] = ARROWS[event.key];
    row = clamp(row + down, 0, theta.length - 1);
    column = (column + across + phi.length) % phi.length;
    show();
  }
  const handlers = { pointermove: point, pointerdown: point, keydown: step, focus: show, pointerleave: hide, blur: hide };
  for (const area of root.querySelectorAll(".pointable")) {
    area.tabIndex = 0;
    for (const [type, handler] of Object.entries(handlers)) area.addEventListener(type, handler);
  }
}

function setUpCases(root, data) {
  const { scenario, frequency } = root.querySelector("form").elements;
  const canvas = root.querySelector("[data-shows=case]");
  const showSurface = canvas && turnable(canvas);
  const { low, high, colours } = data.caseGrid;
  const levelOf = (dbi) => clamp(Math.floor(((dbi - low) / (high - low)) * colours.length), 0, colours.length - 1);
  const values = {};
  function show() {
    const index = data.caseOrder[scenario.selectedIndex * frequency.length + frequency.selectedIndex];
    for (const [name, text] of Object.entries(data.cases[index])) values[name] = unpack(text, Int16Array);
    choose(root, "case", index);
    showSurface?.(data.caseGrid, values.gain.map((gain, i) => (values.serving[i] < 0 ? -1 : levelOf(gain / 100))));
  }
  for (const select of [scenario, frequency]) select.addEventListener("change", show);
  setUpReadout(root, data.caseGrid, (row, column) => describeCell(data, values, row, column));
  show();
}

function paintPattern(canvas, grid, levels) {
  const { width, height } = canvas;
  const columns = Array.from({ length: width }, (_, x) => nearest(grid.phi, (360 * (x + 0.5)) / width));
  // Opaque pixels as little-endian words: alpha, blue, green, red.
  const words = grid.colours.map((hex) => parseInt(`ff${hex.match(/\w\w/g).reverse().join("")}`, 16));
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  for (let y = 0; y < height; y++) {
    const start = nearest(grid.theta, (180 * (y + 0.5)) / height) * grid.phi.length;
    pixels.set(columns.map((column) => words[levels[start + column]] ?? 0), y * width);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Scrolls a table, and never the page, until this row shows below the table's head. */
function reveal(row) {
  const scroller = row.closest(".scroll");
  const [box, frame] = [row, scroller].map((each) => each.getBoundingClientRect());
  const top = frame.top + row.closest("table").tHead.offsetHeight;
  scroller.scrollTop += Math.min(box.top - top, 0) + Math.max(box.bottom - frame.bottom, 0);
}

function setUpBeams(root, data) {
  const panel = root.querySelector(".chosen-beam");
  const [flat, solid] = panel.querySelectorAll("canvas");
  const showSurface = solid && turnable(solid);
  const [titles, ...rows] = root.querySelector(".words").rows;
  const selects = root.querySelectorAll("[name=beam]");
  const buttons = [...root.querySelectorAll(".beams button")];
  function copy(cell, tag) {
    const element = document.createElement(tag);
    element.append(...cell.cloneNode(true).childNodes);
    return element;
  }
  function show(beam) {
    choose(root, "beam", beam);
    root.querySelectorAll(":is(.beams, .by-beam) .chosen").forEach(reveal);
    for (const select of selects) select.selectedIndex = beam;
    buttons.forEach((button, other) => (button.tabIndex = other === beam ? 0 : -1));
    panel.querySelector("h3").textContent = `Beam ${beam} (${data.arrays[beam]})`;
    const facts = [...rows[beam].cells].map((cell, i) => [copy(titles.cells[i], "dt"), copy(cell, "dd")]);
    panel.querySelector("dl").replaceChildren(...facts.slice(1).flat());
    if (!flat) return; // the plot of a cut holds every beam already
    const levels = unpack(data.patterns[beam], Int8Array);
    paintPattern(flat, data.beamGrid, levels);
    showSurface(data.beamGrid, levels);
  }
  // One stop for the Tab key, however many beams; the arrow keys go from there.
  buttons.forEach((button, beam) => {
    button.disabled = false;
    button.closest("tr").addEventListener("click", () => button.focus({ preventScroll: true }));
    button.addEventListener("focus", () => show(beam));
    button.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key]?.[1]) return;
      event.preventDefault();
      buttons[beam + ARROWS[event.key][1]]?.focus();
    });
  });
  for (const select of selects) select.addEventListener("change", () => show(select.selectedIndex));
  for (const row of root.querySelectorAll(".by-beam [data-beam]")) {
    row.addEventListener("click", () => show(Number(row.dataset.beam)));
  }
  show(data.firstBeam);
}

function showCodebook(index) {
  codebooks.forEach((root, i) => {
    root.classList.toggle("chosen", i === index);
    root.querySelector("[name=codebook]").selectedIndex = i;
  });
}

codebooks.forEach((root, index) => {
  const data = JSON.parse(root.querySelector("script").textContent);
  setUpCases(root, data);
  setUpBeams(root, data);
  root.querySelector("[name=codebook]").addEventListener("change", ({ target: { selectedIndex } }) => {
    showCodebook(selectedIndex);
    codebooks[selectedIndex].querySelector("[name=codebook]").focus({ preventScroll: true });
  });
  document.querySelector(`.overview [href="#${root.id}"]`)?.addEventListener("click", () => showCodebook(index));
});
showCodebook(Math.max(codebooks.findIndex((root) => root.querySelector(".rules .fail")), 0));
document.documentElement.classList.add("live");
document.querySelectorAll(":is(.beams, .by-beam) .chosen").forEach(reveal);
