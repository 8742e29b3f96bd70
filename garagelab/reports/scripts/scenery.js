// What never moves, and the light that the LiDAR throws on it.

const pageStyle = getComputedStyle(document.documentElement);
const COLOURS = Object.fromEntries(
  ["page", "lidar", "echo", "rig", "kerb", "paint", "trail", "path", "free", "chosen", "seen", "unseen", "track", "camera", "contact", "held"].map((name) => [
    name,
    pageStyle.getPropertyValue(`--${name}`).trim(),
  ]),
);

function pathThrough(lines, closed = true) {
  const path = new Path2D();
  for (const points of lines) {
    points.forEach(([x, y], index) => (index ? path.lineTo(x, y) : path.moveTo(x, y)));
    if (closed) path.closePath();
  }
  return path;
}

function middleOf(points) {
  return [0, 1].map((axis) => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
}

function fillPath(pen, path, colour, rule = "nonzero") {
  pen.fillStyle = colour;
  pen.fill(path, rule);
}

function strokePath(pen, path, colour, width, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke(path);
  pen.setLineDash([]);
}

const ARROW_GAP = 9; // m

/** The strokes of a one-way lane's arrows. The bends of a map are many short lanes, which get none. */
function arrowsOf({ ends: [from, to] }) {
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
  const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const count = length > 3 ? Math.ceil(length / ARROW_GAP) : 0;
  return Array.from({ length: count }, (_, n) => ahead([...from, heading], (length * (n + 0.5)) / count + 1)).flatMap(
    ([x, y]) => [
      [ahead([x, y, heading + 2.5], 0.9), [x, y], ahead([x, y, heading - 2.5], 0.9)],
      [[x, y], ahead([x, y, heading], -2)],
    ],
  );
}

const RESERVED = { disabled: "#3d7fe0", charging: "#22b3a6", compact: "#a583e0" };

/** About 1.5 m across, and upright on the screen. */
function drawReservedSign(pen, kind) {
  box(pen, RESERVED[kind], 0, 0, 1.5, 1.5, 0.25);
  if (kind === "charging") return drawBolt(pen, 1.15, "#ffffff");
  const sign = new Path2D();
  if (kind === "compact") sign.arc(0, 0, 0.42, 0.8, -0.8);
  else {
    sign.arc(-0.12, -0.22, 0.33, 2, 6);
    sign.addPath(pathThrough([[[-0.14, 0.35], [-0.1, -0.08], [0.27, -0.08], [0.45, -0.48]]], false));
    disc(pen, "#ffffff", -0.14, 0.47, 0.13);
  }
  strokePath(pen, sign, "#ffffff", 0.12);
}

/** A threshold in the wall, and an arrowhead the way that people come out. */
function drawDoorway(pen, { size: [, width] }) {
  box(pen, "#9fd8c8", -0.1, 0, 0.24, width, 0);
  fillPath(pen, pathThrough([[[0.14, 0.28], [0.5, 0], [0.14, -0.28]]]), "#9fd8c8");
}

class Scenery {
  constructor(scene) {
    this.scene = scene;
    this.bays = new Map(scene.bays.map((bay) => [bay.id, bay.polygon]));
    this.bayLines = pathThrough(this.bays.values());
    this.lanes = scene.lanes.map((lane) => [pathThrough([lane.ends], false), lane.width]);
    this.centreLines = pathThrough(scene.lanes.filter((lane) => !lane.oneWay).map((lane) => lane.ends), false);
    this.arrows = pathThrough(scene.lanes.filter((lane) => lane.oneWay).flatMap(arrowsOf), false);
    this.gates = pathThrough(scene.gates.map((gate) => gate.polygon));
    this.walls = scene.walls.map((wall) => pathThrough([wall]));
    this.pillars = pathThrough(scene.pillars);
  }

  drawFloor(pen, view) {
    pen.fillStyle = "#39434f";
    pen.fillRect(0, 0, ...this.scene.size);
    for (const [lane, width] of this.lanes) strokePath(pen, lane, "#3f4957", width);
    fillPath(pen, this.gates, "#3f6660");
    strokePath(pen, this.centreLines, "#c9b87a99", Math.max(0.1, 0.7 * view.pixel), [1.2, 1.6]);
    strokePath(pen, this.arrows, "#dfe6ef99", 0.18);
    for (const { id, kind, pose: [x, y] } of this.scene.reserved) {
      fillPath(pen, pathThrough([this.bays.get(id)]), `${RESERVED[kind]}55`);
      at(pen, [x, y, 0], () => drawReservedSign(pen, kind));
    }
    strokePath(pen, this.bayLines, "#c3ccd9", Math.max(0.08, 0.6 * view.pixel));
  }

  drawLight(pen, view, sight) {
    if (!sight.centre) return;
    const outlines = sight.outlines ?? [sight.outline];
    const glow = pen.createRadialGradient(...sight.centre, 0, ...sight.centre, sight.reach);
    glow.addColorStop(0, "#a8ecff59");
    glow.addColorStop(1, "#7fdcff14");
    fillPath(pen, pathThrough(outlines), glow);
    pen.save(); // outlines may overlap, so the shade is cut down by one after another
    for (const outline of outlines.slice(1)) pen.clip(pathThrough([view.corners(), outline]), "evenodd");
    fillPath(pen, pathThrough([view.corners(), ...outlines.slice(0, 1)]), "#0b0f16a0", "evenodd");
    pen.restore();
  }

  /** A parked car is bright if a ray met it. */
  drawSolids(pen, view, sight) {
    for (const car of this.scene.parked) {
      if (!view.shows(car.pose, car.size[0])) continue;
      const near = sight.centre && Math.hypot(car.pose[0] - sight.centre[0], car.pose[1] - sight.centre[1]) < sight.reach + car.size[0];
      const seen = !sight.centre || (near && sight.hits.some((hit) => liesOn(car, car.pose, hit, sight.slack)));
      at(pen, car.pose, () => {
        drawCarBody(pen, car);
        box(pen, seen ? "#0b0f1626" : "#171d27a0", 0, 0, car.size[0] + 0.06, car.size[1] + 0.06, 0.25 * car.size[1]);
        pen.strokeStyle = "#8b98ab66"; // or a black car in the shade would look like an empty bay
        pen.lineWidth = 0.07;
        pen.stroke();
      });
    }
    for (const wall of this.walls) fillPath(pen, wall, "#566377");
    fillPath(pen, this.pillars, "#c9d3e0");
    for (const doorway of this.scene.doorways) at(pen, doorway.pose, () => drawDoorway(pen, doorway));
  }
}
