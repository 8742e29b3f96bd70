// The short replays of a list of failures. Only those near the screen hold any pixels.

const CLIP_RAYS = 720;
const CLIP_REACH = 30; // m

/** A view that the clip's data fix. */
class ClipView extends View {
  listen() {
    new ResizeObserver(this.changed).observe(this.canvas);
  }

  frame({ centre, height }) {
    Object.assign(this, { centre, mode: "free", fit: Math.max(this.canvas.clientHeight, 1) / height });
    this.update();
  }
}

/** As `sightAt` gives it, but from the scene's outlines, since a clip holds no scans. */
function lineOfSight(run, position) {
  const { walls, pillars, parked, actors, objects } = run.scene;
  const [x, y] = run.centreAt(position);
  const vehicles = actors.flatMap((actor, n) => (actor.kind === "vehicle" ? [cornersOf(actor, run.actorAt(n, position))] : []));
  const solids = [...parked.map((car) => cornersOf(car, car.pose)), ...objects.filter((one) => one.hides).map((one) => cornersOf(one, one.place))];
  const sides = [...walls, ...pillars, ...solids, ...vehicles].flatMap((polygon) =>
    polygon.map(([ax, ay], n) => [ax - x, ay - y, polygon.at(n - 1)[0] - ax, polygon.at(n - 1)[1] - ay]),
  );
  const outline = Array.from({ length: CLIP_RAYS }, (_, ray) => {
    const heading = (TAU * ray) / CLIP_RAYS;
    const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
    let range = CLIP_REACH;
    for (const side of sides) {
      const across = cos * side[3] - sin * side[2];
      const metres = (side[0] * side[3] - side[1] * side[2]) / across;
      const share = (side[0] * sin - side[1] * cos) / across;
      if (metres > 0 && metres < range && share >= 0 && share <= 1) range = metres;
    }
    return ahead([x, y, heading], range);
  });
  const states = actors.map((_, n) => (run.inView[n][Math.floor(position)] ? "seen" : "hidden"));
  return { centre: [x, y], reach: CLIP_REACH, slack: 0.05, outline, hits: outline, actors: states };
}

class Clip {
  constructor(figure, run) {
    [this.canvas, this.button, this.slider, this.clock] = figure.querySelectorAll("canvas, button, input, output");
    Object.assign(this, { run, position: run.opensAt, untouched: true, scenery: new Scenery(run.scene) });
    this.view = new ClipView(this.canvas, run.scene.size, () => this.draw());
    this.slider.max = run.last;
    this.slider.oninput = () => this.stopAt(Number(this.slider.value));
    this.button.onclick = this.canvas.onclick = () => (this.request ? this.stopAt(this.position) : this.play());
  }

  play() {
    const from = this.untouched || this.position === this.run.last ? 0 : this.position;
    const began = performance.now();
    const stepsASecond = 1 / (this.run.times[1] - this.run.times[0] || 1);
    const advance = () => {
      this.position = from + ((performance.now() - began) / 1000) * stepsASecond;
      if (this.position >= this.run.last) return this.stopAt(this.run.last);
      this.request = requestAnimationFrame(advance);
      this.draw();
    };
    this.button.textContent = "Pause";
    advance();
  }

  stopAt(position) {
    cancelAnimationFrame(this.request);
    Object.assign(this, { position, request: null, untouched: false });
    this.button.textContent = "Play";
    this.draw();
  }

  setNear(near) {
    this.near = near;
    if (near) this.draw();
    else if (this.request) this.stopAt(this.position);
    if (!near) Object.assign(this.canvas, { width: 16, height: 9 });
  }

  draw() {
    if (!this.near) return;
    const { run, view, scenery, position } = this;
    const [pen, step, sight] = [this.canvas.getContext("2d"), Math.floor(position), lineOfSight(run, position)];
    view.frame(run.view);
    view.begin(pen);
    scenery.drawFloor(pen, view);
    scenery.drawLight(pen, view, sight);
    scenery.drawSolids(pen, view, sight);
    strokePath(pen, pathThrough(run.outlines), "#7fe0c0", 1.5 * view.pixel, [5 * view.pixel, 4 * view.pixel]);
    const objects = run.objectsAt(position);
    drawStanding(pen, view, objects);
    drawTrail(pen, view, run, position);
    const wheels = { steer: between(run.steers, position), reversing: run.speeds[step] < -0.02 };
    at(pen, run.centreAt(position), () => drawOwnCar(pen, run.vehicle, wheels));
    drawActors(pen, view, run, position, sight);
    drawHanging(pen, view, run, position, objects);
    if (step === run.last) drawContacts(pen, view, run.contacts);
    drawScale(pen, view);
    drawPointedAt(pen, view, run, position, objects);
    this.slider.value = step;
    this.clock.textContent = `${clockText(run.times[step])} · ${Math.abs(run.speeds[step]).toFixed(1)} m/s`;
    this.canvas.dataset.step = step;
  }
}

async function loadClip(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  return new Clip(figure, { ...(await loadMotion(data)), inView: await unpack(data.inView) });
}

const clips = new Map();
const watcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting && !clips.has(target)) clips.set(target, loadClip(target));
      clips.get(target)?.then((clip) => clip.setNear(isIntersecting));
    }
  },
  { rootMargin: "1500px" },
);
for (const figure of root.querySelectorAll(".clip")) watcher.observe(figure);
document.body.dataset.ready = "true";
