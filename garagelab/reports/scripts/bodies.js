// Cars and people from above. A `pen` is a canvas context that draws in metres, y to the north.

const GLASS = "#141c28";
const HEADLAMP = "#fff6d6";
// From the middle, as shares of the length: the rear window's foot, the roof's ends, the windscreen's foot.
const CABINS = {
  saloon: [-0.34, -0.21, 0.07, 0.23],
  hatchback: [-0.45, -0.35, 0.06, 0.24],
  van: [-0.48, -0.46, 0.2, 0.34],
};

function at(pen, [x, y, heading], draw) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(heading);
  draw();
  pen.restore();
}

function box(pen, colour, x, y, length, width, radius) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.roundRect(x - length / 2, y - width / 2, length, width, radius);
  pen.fill();
}

function disc(pen, colour, x, y, radius) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, TAU);
  pen.fill();
}

function drawCarBody(pen, { size: [length, width], body, colour }) {
  const [rear, roofRear, roofFront, front] = CABINS[body].map((share) => share * length);
  box(pen, colour, 0, 0, length, width, [0.2, 0.3, 0.3, 0.2].map((share) => share * width));
  pen.strokeStyle = "#ffffff38";
  pen.lineWidth = 0.04;
  pen.stroke();
  box(pen, GLASS, (rear + front) / 2, 0, front - rear, 0.82 * width, [0.2, 0.42, 0.42, 0.2]);
  box(pen, colour, (roofRear + roofFront) / 2, 0, roofFront - roofRear, 0.7 * width, 0.14);
}

function drawLamps(pen, [length, width], end, colour) {
  for (const side of [-1, 1]) box(pen, colour, end * (length / 2 - 0.15), side * 0.29 * width, 0.14, 0.2 * width, 0.07);
}

function drawPerson(pen, { size: [across], colour }) {
  box(pen, colour, 0, 0, 0.62 * across, across, 0.3 * across);
  disc(pen, "#f0cfae", 0.05 * across, 0, 0.22 * across);
}

function drawActorBody(pen, actor) {
  if (actor.kind === "pedestrian") return drawPerson(pen, actor);
  drawCarBody(pen, actor);
  drawLamps(pen, actor.size, 1, HEADLAMP);
  drawLamps(pen, actor.size, -1, "#e5303f");
}

/** The driven car. Its wheels are drawn over the body, so that the steering shows. */
function drawOwnCar(pen, vehicle, { steer, reversing, flashing }) {
  const [length, width] = vehicle.size;
  pen.save();
  pen.shadowColor = COLOURS.trail;
  pen.shadowBlur = 16 * devicePixelRatio;
  box(pen, vehicle.colour, 0, 0, length, width, 0.3 * width);
  pen.restore();
  drawCarBody(pen, vehicle);
  drawLamps(pen, vehicle.size, 1, HEADLAMP);
  drawLamps(pen, vehicle.size, -1, reversing ? "#ffffff" : "#ff3b4a");
  for (const side of [-1, 1]) {
    for (const [x, angle] of [[0, 0], [vehicle.wheelbase, steer]]) {
      at(pen, [x - vehicle.toCentre, side * (width / 2 - 0.1), angle], () => {
        box(pen, "#05070a", 0, 0, 0.7, 0.24, 0.08);
        pen.strokeStyle = "#ffe9d6";
        pen.lineWidth = 0.04;
        pen.stroke();
      });
    }
    for (const end of flashing ? [-1, 1] : []) {
      disc(pen, "#ffe14d80", end * (length / 2 - 0.15), side * (width / 2 - 0.15), 0.6);
      disc(pen, "#fff3a6", end * (length / 2 - 0.15), side * (width / 2 - 0.15), 0.22);
    }
  }
  disc(pen, "#e6fcff", 0, 0, 0.13);
}
