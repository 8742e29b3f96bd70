// One frame of the replay, from the floor up.

function drawFrame(pen, view, run, scenery, position, sight) {
  const step = Math.floor(position);
  view.begin(pen);
  scenery.drawFloor(pen, view);
  scenery.drawLight(pen, view, sight);
  const chosen = drawBays(pen, view, run, scenery, step);
  scenery.drawSolids(pen, view, sight);
  drawDots(pen, view, sight.hits, COLOURS.lidar);
  const objects = run.objectsAt(position);
  drawStanding(pen, view, objects);
  drawRig(pen, view, run, position);
  if (sight.paint) drawDots(pen, view, sight.paint, COLOURS.paint);
  if (sight.kerbs) drawDots(pen, view, sight.kerbs, COLOURS.kerb);
  drawPlannedPath(pen, view, run, step);
  drawTrail(pen, view, run, position);
  for (const { kind, polygon } of run.scene.gates) drawLabel(pen, view, middleOf(polygon), kind, "#9fd8c8", 0);
  for (const { name, polygon } of chosen) drawLabel(pen, view, middleOf(polygon), name, COLOURS.chosen, 0);
  drawActors(pen, view, run, position, sight);
  at(pen, run.centreAt(position), () =>
    drawOwnCar(pen, run.vehicle, {
      steer: between(run.steers, position),
      reversing: run.speeds[step] < -0.02,
      flashing: run.signals[step] && step % 8 < 5,
    }),
  );
  drawHanging(pen, view, run, position, objects);
  drawTracks(pen, view, run.tracksAt(step));
  drawContacts(pen, view, run.contacts.filter(({ t }) => step === run.last || t <= run.times[step]));
  drawScale(pen, view);
  drawPointedAt(pen, view, run, position, objects);
}

/** Text of a fixed size on the screen, `lift` pixels above a point. */
function drawLabel(pen, view, [x, y], text, colour, lift, most = 28) {
  const shown = text.length > most ? `${text.slice(0, most - 1)}…` : text;
  pen.save();
  pen.translate(x, y);
  pen.scale(view.pixel, -view.pixel);
  pen.font = "600 11px system-ui, sans-serif";
  pen.textAlign = "center";
  box(pen, "#0b0f16cc", 0, -lift, pen.measureText(shown).width + 10, 17, 5);
  pen.fillStyle = colour;
  pen.fillText(shown, 0, 4 - lift);
  pen.restore();
}

/** Returns the chosen bays, to be labelled over the paths. */
function drawBays(pen, view, run, scenery, step) {
  const mark = (named, colour, width) => {
    const bays = heldAt(named, step)
      .map(({ name }) => ({ name, polygon: scenery.bays.get(name) }))
      .filter((bay) => bay.polygon);
    const path = pathThrough(bays.map((bay) => bay.polygon));
    fillPath(pen, path, `${colour}38`);
    strokePath(pen, path, colour, width * view.pixel);
    return bays;
  };
  mark(run.freeBays, COLOURS.free, 1.3);
  return mark(run.chosenBay, COLOURS.chosen, 2.2);
}

function drawTrail(pen, view, run, position) {
  const points = [];
  for (let step = 0; step < position; step += 2) points.push(run.centreAt(step));
  points.push(run.centreAt(position));
  strokePath(pen, pathThrough([points], false), COLOURS.trail, 3 * view.pixel);
}

function drawPlannedPath(pen, view, run, step) {
  const poses = run.pathAt(step);
  if (!poses.length) return;
  const dashes = [6 * view.pixel, 5 * view.pixel];
  strokePath(pen, pathThrough([poses], false), `${COLOURS.path}d9`, 1.6 * view.pixel, dashes);
  disc(pen, COLOURS.path, poses.at(-1)[0], poses.at(-1)[1], 3.5 * view.pixel);
}

function drawDots(pen, view, points, colour) {
  const dots = new Path2D();
  const side = clamp(0.11, 1.2 * view.pixel, 3 * view.pixel);
  for (const [x, y] of points) dots.rect(x - side / 2, y - side / 2, side, side);
  fillPath(pen, dots, colour);
}

/** Names go first, so that in a crowd none of them covers anybody. */
const LETTER_WIDTH = 7.5; // pixels, at the most on average
const LABEL_HEIGHT = 17; // pixels

function drawActors(pen, view, run, position, sight) {
  const marks = run.scene.actors.map((actor, index) => {
    const state = sight.actors[index];
    const sides = actor.round ? Array(2).fill(actor.size[0] + 0.55) : [actor.size[0] + 0.45, actor.size[1] + 0.45];
    const [length, width] = sides.map((side) => Math.max(side, 9 * view.pixel));
    const colour = state === "seen" ? COLOURS.seen : COLOURS.unseen;
    return { actor, pose: run.actorAt(index, position), state, length, width, colour };
  });
  const named = view.scale >= 9 ? marks.filter(({ state }) => state !== "far") : [];
  const taken = []; // those in view are named first, and a name that would cover another is left out
  for (const mark of named.toSorted((a, b) => (b.state === "seen") - (a.state === "seen"))) drawActorName(pen, view, mark, taken);
  for (const mark of marks) drawRingedActor(pen, view, mark);
}

function drawActorName(pen, view, { actor, pose: [x, y, heading], state, length, width, colour }, taken) {
  const turned = Math.abs(length * Math.sin(heading)) + Math.abs(width * Math.cos(heading));
  const top = y + (actor.round ? width : turned) / 2;
  const note = state === "hidden" ? " · hidden" : "";
  drawIfClear(pen, view, [x, top], actor.id.slice(0, 13) + note, colour, taken);
}

/** A label above a point, unless it would cover one of those that are `taken`. */
function drawIfClear(pen, view, [x, top], text, colour, taken) {
  const half = (LETTER_WIDTH * text.length * view.pixel) / 2;
  const covers = (other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.top - top) < LABEL_HEIGHT * view.pixel;
  if (taken.some(covers)) return;
  taken.push({ x, top, half });
  drawLabel(pen, view, [x, top], text, colour, 12);
}

function drawRingedActor(pen, view, { actor, pose, state, length, width, colour }) {
  const ring = new Path2D();
  ring.roundRect(-length / 2, -width / 2, length, width, actor.round ? length / 2 : Math.min(0.6, width / 3));
  at(pen, pose, () => {
    fillPath(pen, ring, `${colour}30`);
    strokePath(pen, ring, colour, 1.7 * view.pixel, state === "seen" ? [] : [3.5 * view.pixel, 2.5 * view.pixel]);
    pen.globalAlpha = state === "seen" ? 1 : 0.6;
    FIGURES[actor.figure](pen, actor);
  });
}

/** A diamond where the agent believes that something moves, and a line to where it will be in a second. */
function drawTracks(pen, view, tracks) {
  for (const [x, y, vx, vy, source] of tracks) {
    const colour = source > 1.5 ? COLOURS.camera : COLOURS.track; // as the `BY_` numbers of agents/seeing.py
    const diamond = (fill, side) =>
      at(pen, [x, y, TAU / 8], () => box(pen, fill, 0, 0, side * view.pixel, side * view.pixel, 0));
    strokePath(pen, pathThrough([[[x, y], [x + vx, y + vy]]], false), colour, 1.8 * view.pixel);
    if (source > 0.5) diamond(COLOURS.camera, 10);
    diamond(colour, 5);
  }
}

/** They lie close together, so they share one label. */
function drawContacts(pen, view, contacts) {
  for (const { point: [x, y] } of contacts) {
    disc(pen, `${COLOURS.contact}55`, x, y, 18 * view.pixel);
    disc(pen, "#ffffff", x, y, 7.5 * view.pixel);
    disc(pen, COLOURS.contact, x, y, 6 * view.pixel);
  }
  const others = contacts.map(({ other }) => other).join(", ");
  if (contacts.length) drawLabel(pen, view, contacts[0].point, `contact: ${others}`, "#ff8f99", -30, 40);
}

function drawScale(pen, view) {
  const metres = [1, 2, 5, 10, 20, 50, 100, 200, 500].find((length) => length * view.scale > 35) ?? 1000;
  const [x, y] = view.toWorld(16, view.height - 14);
  const tick = 4 * view.pixel;
  const bar = [[x, y + tick], [x, y], [x + metres, y], [x + metres, y + tick]];
  strokePath(pen, pathThrough([bar], false), "#e9eef6", 1.5 * view.pixel);
  drawLabel(pen, view, [x + metres / 2, y], `${metres} m`, "#e9eef6", 13);
}
