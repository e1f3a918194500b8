// A pattern in 3-D that can be turned. Radius and colour both follow the colour scale.

const RADIANS = Math.PI / 180;
const MOST_FACES = 12000;
const HUB = 0.08; // the radius at the low end of the scale
const AXIS_LENGTH = 1.08;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

function direction(theta, phi) {
  const [t, p] = [theta * RADIANS, phi * RADIANS];
  return [Math.sin(t) * Math.cos(p), Math.sin(t) * Math.sin(p), Math.cos(t)];
}

/** Four-sided faces between the cells. `levels` index the grid's colours, or are -1 for no data. */
function facesOf(grid, levels) {
  const stride = Math.ceil(Math.sqrt(levels.length / MOST_FACES));
  const kept = (angles) => [...angles.keys()].filter((i) => i % stride === 0 || i === angles.length - 1);
  const points = kept(grid.theta).map((row) =>
    [...kept(grid.phi), 0].map((column) => {
      const level = levels[row * grid.phi.length + column];
      const radius = HUB + ((1 - HUB) * level) / (grid.colours.length - 1);
      return { level, at: direction(grid.theta[row], grid.phi[column]).map((x) => x * radius) };
    }),
  );
  return points
    .slice(1)
    .flatMap((row, r) => row.slice(1).map((point, c) => [points[r][c], points[r][c + 1], point, row[c]]))
    .filter((corners) => corners.every(({ level }) => level >= 0))
    .map((corners) => ({
      corners: corners.map(({ at }) => at),
      colour: grid.colours[Math.round(corners.reduce((sum, { level }) => sum + level, 0) / 4)],
    }));
}

/** The device's axes, in short pieces so that the pattern hides what lies behind it. */
function axisPieces(count = 30) {
  return [..."xyz"].flatMap((name, axis) => {
    const along = (step) => [0, 1, 2].map((i) => (i === axis ? (AXIS_LENGTH * step) / count : 0));
    const pieces = Array.from({ length: count }, (_, i) => ({ corners: [along(i), along(i + 1)] }));
    return [...pieces, { corners: [along(count * 1.07)], name }];
  });
}

/** Paints from the back to the front, as seen from the direction (theta, phi). */
function paintSurface(canvas, shapes, { theta, phi }) {
  const [toward, up, right] = [direction(theta, phi), direction(theta - 90, phi), direction(90, phi + 90)];
  const size = canvas.height / (2.24 * AXIS_LENGTH);
  const project = (at) => [canvas.width / 2 + size * dot(at, right), canvas.height / 2 - size * dot(at, up)];
  const depth = ({ corners }) => corners.reduce((sum, at) => sum + dot(at, toward), 0) / corners.length;
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: "600 30px Arial, sans-serif", textAlign: "center", textBaseline: "middle" });
  for (const [, { corners, colour, name }] of shapes.map((s) => [depth(s), s]).sort((a, b) => a[0] - b[0])) {
    pen.fillStyle = colour ?? "#1c2430";
    pen.strokeStyle = colour ? "#0003" : "#1c2430";
    pen.lineWidth = colour ? 0.7 : 2.5;
    pen.beginPath();
    for (const at of corners) pen.lineTo(...project(at));
    pen.closePath();
    pen.fill();
    pen.stroke();
    if (name) pen.fillText(name, ...project(corners[0]));
  }
}

/** Lets pointer and arrow keys turn a canvas. Returns the function that gives it a pattern. */
function turnable(canvas) {
  const view = { theta: 65, phi: 35 };
  let shapes = [];
  function turn(across, down) {
    view.phi -= across;
    view.theta = clamp(view.theta - down, 0, 180);
    paintSurface(canvas, shapes, view);
  }
  let last;
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    turn((event.clientX - last.clientX) / 2, (event.clientY - last.clientY) / 2);
    last = event;
  });
  canvas.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    turn(...ARROWS[event.key].map((step) => 10 * step));
  });
  return (grid, levels) => {
    shapes = [...facesOf(grid, levels), ...axisPieces()];
    turn(0, 0);
  };
}
