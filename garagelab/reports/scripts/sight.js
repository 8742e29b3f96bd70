// What the LiDAR, or else the cameras, saw at a step, worked out from their recorded readings alone.

/** The lit outline, the points at which rays met something, and each actor's state: seen, hidden or far. */
function sightAt(run, step) {
  if (!run.lidar && run.rig.cameras.length) return camerasSightAt(run, step);
  if (!run.lidar) return { hits: [], actors: run.scene.actors.map(() => "seen") }; // nothing is shaded
  const { reach, noise, stride, ranges: packed } = run.lidar;
  const scan = Math.floor(step / stride);
  const [x, y, heading] = run.centreAt(scan * stride);
  const layers = run.scans.map((layer) => layer[scan]);
  const hits = [];
  // A ray goes on past what is low or hangs, and lights the floor as far as its last layer.
  const outline = Array.from(layers[0], (_, ray) => {
    const pointAt = (range) => ahead([x, y, heading + (TAU * ray) / layers[0].length], Math.min(range, reach));
    let range = 0;
    for (const layer of layers) {
      range += layer[ray];
      if (layer[ray] > 0 && range < reach + packed.unit) hits.push(pointAt(range));
    }
    return pointAt(range);
  });
  const slack = packed.unit + 3 * noise;
  const sight = { centre: [x, y], reach, slack, outline, hits };
  return { ...sight, actors: actorsIn(sight, run, scan * stride) };
}

const CAMERA_SLACK = 0.4; // m, for a range's error and for what has moved since the picture

function camerasSightAt(run, step) {
  const spaces = freeSpacesAt(run, step);
  const [hits, kerbs, paint] = ["hits", "kerbs", "paint"].map((key) => spaces.flatMap((space) => space[key]));
  const outlines = spaces.map((space) => space.outline);
  const reach = run.rig.cameras[0].reach + run.vehicle.size[0] / 2;
  const sight = { centre: run.centreAt(step).slice(0, 2), reach, slack: CAMERA_SLACK, outlines, hits, kerbs, paint };
  return { ...sight, actors: actorsIn({ ...sight, hits: [...hits, ...rigHitsAt(run, step)] }, run, step) };
}

function actorsIn({ centre: [x, y], reach, slack, hits }, run, step) {
  return run.scene.actors.map((actor, index) => {
    const pose = run.actorAt(index, step);
    const distance = Math.hypot(pose[0] - x, pose[1] - y);
    if (distance < reach + actor.size[0] && hits.some((hit) => liesOn(actor, pose, hit, slack))) return "seen";
    return distance < reach ? "hidden" : "far";
  });
}

function liesOn({ round, size: [length, width] }, [x, y, heading], point, slack) {
  const [dx, dy] = [point[0] - x, point[1] - y];
  if (round) return Math.hypot(dx, dy) < length / 2 + slack;
  const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
  return Math.abs(cos * dx + sin * dy) < length / 2 + slack && Math.abs(cos * dy - sin * dx) < width / 2 + slack;
}
