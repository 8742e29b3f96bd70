// What never moves, and the light that the LiDAR throws on it.

const pageStyle = getComputedStyle(document.documentElement);
const COLOURS = Object.fromEntries(
  ["page", "lidar", "trail", "path", "free", "chosen", "seen", "unseen", "track", "camera", "contact"].map((name) => [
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

/** A two-way lane's centre line, or a one-way lane's arrowhead. */
function laneMarking({ ends: [from, to], oneWay }) {
  if (!oneWay) return [from, to];
  const [x, y] = middleOf([from, to]);
  const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
  return [ahead([x, y, heading + 2.5], 1), [x, y], ahead([x, y, heading - 2.5], 1)];
}

class Scenery {
  constructor(scene) {
    this.scene = scene;
    this.bays = new Map(scene.bays.map((bay) => [bay.id, bay.polygon]));
    this.bayLines = pathThrough(this.bays.values());
    this.lanes = scene.lanes.map((lane) => [pathThrough([lane.ends], false), lane.width]);
    this.centreLines = pathThrough(scene.lanes.filter((lane) => !lane.oneWay).map(laneMarking), false);
    // The bends of a map are many short lanes.
    const arrowed = scene.lanes.filter(({ ends: [a, b], oneWay }) => oneWay && Math.hypot(a[0] - b[0], a[1] - b[1]) > 3);
    this.arrows = pathThrough(arrowed.map(laneMarking), false);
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
    strokePath(pen, this.bayLines, "#c3ccd9", Math.max(0.08, 0.6 * view.pixel));
  }

  drawLight(pen, view, sight) {
    const glow = pen.createRadialGradient(...sight.centre, 0, ...sight.centre, sight.reach);
    glow.addColorStop(0, "#a8ecff59");
    glow.addColorStop(1, "#7fdcff14");
    fillPath(pen, pathThrough([sight.outline]), glow);
    fillPath(pen, pathThrough([view.corners(), sight.outline]), "#0b0f16a0", "evenodd");
  }

  /** A parked car is bright if a ray met it. */
  drawSolids(pen, view, sight) {
    for (const car of this.scene.parked) {
      if (!view.shows(car.pose, car.size[0])) continue;
      const near = Math.hypot(car.pose[0] - sight.centre[0], car.pose[1] - sight.centre[1]) < sight.reach + car.size[0];
      const seen = near && sight.hits.some((hit) => liesOn(car, car.pose, hit, sight.slack));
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
  }
}
