// What the rig's sensors reported, drawn from where the driver was told that they are.

const ECHO_HOLDS = 5; // steps for which a reading is shown, if no other comes
const CLOUD_HOLDS = 15;

/** The inverse of `_rig` in replay.py. */
async function loadRig({ ultrasonics, echoes, lidars, cameras }) {
  const ranges = ultrasonics.length ? await unpack(echoes) : [];
  const withPoints = async (lidar) => ({ ...lidar, pointsOf: await unpackRagged(lidar) });
  const withRanges = async (camera) => ({
    ...(await withPoints(camera)),
    ranges: await unpack(camera.ranges),
    kerbs: await unpack(camera.kerbs),
  });
  return {
    ultrasonics: ultrasonics.map((sensor, index) => ({ ...sensor, ranges: ranges[index] })),
    lidars: await Promise.all(lidars.map(withPoints)),
    cameras: await Promise.all(cameras.map(withRanges)),
  };
}

/** The latest points of each LiDAR, on the floor plan. */
function rigHitsAt(run, step) {
  return run.rig.lidars.flatMap(({ steps, stride, pointsOf }) => {
    const index = lastAtMost(steps, step);
    return index >= 0 && step - steps[index] <= stride + CLOUD_HOLDS ? pointsOf(index) : [];
  });
}

/** What each camera last said, on the floor plan: the outline of the free floor, where that ends, kerbs and paint. */
function freeSpacesAt(run, step) {
  return run.rig.cameras.flatMap(({ eye, steps, taken, holds, reach, ranges, kerbs, pointsOf }) => {
    const index = lastAtMost(steps, step);
    if (index < 0 || step - steps[index] > holds) return [];
    const [x, y, heading] = run.centreAt(Math.min(taken[index], step));
    const [cos, sin] = [Math.cos(heading), Math.sin(heading)];
    const placed = ([u, v]) => [x + cos * u - sin * v, y + sin * u + cos * v];
    const pointAt = (range, ray) => ahead([...placed(eye), heading + (TAU * ray) / ranges[index].length], Math.min(range, reach));
    const met = (row) => Array.from(row, pointAt).filter((_, ray) => row[ray] > 0 && row[ray] <= reach);
    const outline = Array.from(ranges[index], pointAt);
    return [{ outline, hits: met(ranges[index]), kerbs: met(kerbs[index]), paint: pointsOf(index).map(placed) }];
  });
}

/** An echo is an arc, since it has no bearing. A sensor that hears nothing has a faint cone, and a silent one none. */
function drawRig(pen, view, run, position) {
  const step = Math.floor(position);
  drawDots(pen, view, rigHitsAt(run, step), COLOURS.rig);
  at(pen, run.centreAt(position), () => {
    for (const { pose: [x, y, yaw], field, reach, ranges } of run.rig.ultrasonics) {
      const range = ranges.subarray(Math.max(step - ECHO_HOLDS, 0), step + 1).findLast((metres) => metres > 0);
      if (!range) continue;
      const arc = new Path2D();
      arc.arc(x, y, Math.min(range, reach), yaw - field / 2, yaw + field / 2);
      const cone = new Path2D(arc);
      cone.lineTo(x, y);
      const heard = range < reach + 0.5;
      fillPath(pen, cone, COLOURS.echo + (heard ? "24" : "0c"));
      if (heard) strokePath(pen, arc, COLOURS.echo, 2 * view.pixel);
    }
  });
}
