// The replay's clock, and the controls that set it.

const MPH = 0.44704; // m/s

class Player {
  constructor(run) {
    this.run = run;
    this.poster = Number((root.host ?? byId("player")).dataset.opensAt); // the step shown until it is first played
    this.position = this.poster; // a step, with a fraction while playing
    this.playing = false;
    this.stepsASecond = run.last ? run.last / (run.times[run.last] - run.times[0]) : 1;
    this.pen = byId("replay").getContext("2d");
    this.scenery = new Scenery(run.scene);
    this.mind = new Mind(run);
    this.view = new View(byId("replay"), run.scene.size, () => this.requestFrame());
  }

  seek(position) {
    this.position = clamp(position, 0, this.run.last);
    this.draw();
    this.address?.update();
  }

  /** Pause at a whole step. */
  stopAt(position) {
    this.playing = false;
    this.seek(Math.round(position));
  }

  toggle() {
    this.playing = !this.playing;
    this.lastFrame = performance.now();
    this.seek(this.playing && [this.run.last, this.poster].includes(this.position) ? 0 : this.position);
    this.poster = null;
    this.requestFrame();
  }

  requestFrame() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      if (this.playing) this.advance();
      this.draw();
    });
  }

  advance() {
    const now = performance.now();
    const seconds = Math.min((now - this.lastFrame) / 1000, 0.5); // a hidden tab gets no frames
    this.lastFrame = now;
    this.position = Math.min(this.position + seconds * byId("rate").value * this.stepsASecond, this.run.last);
    this.playing = this.position < this.run.last;
    this.address?.update();
    this.requestFrame();
  }

  draw() {
    const { run, view, position } = this;
    const step = Math.floor(position);
    if (step !== this.step) this.showStep(step);
    view.update(run.centreAt(position));
    drawFrame(this.pen, view, run, this.scenery, position, this.sight);
    const action = this.playing ? "Pause" : "Play";
    if (byId("play").textContent !== action) byId("play").textContent = action;
    for (const mode of ["follow", "whole"]) byId(mode).setAttribute("aria-pressed", view.mode === mode);
  }

  showStep(step) {
    const { run } = this;
    this.step = step;
    this.sight = sightAt(run, step);
    this.mind.show(step);
    const speed = Math.abs(run.speeds[step]);
    const notes = (run.speeds[step] < -0.02 ? " · reversing" : "") + (run.signals[step] ? " · signalling" : "");
    byId("speed").textContent = `${(speed / MPH).toFixed(1)} mph · ${speed.toFixed(2)} m/s${notes}`;
    const count = (state) => this.sight.actors.filter((other) => other === state).length;
    if (this.sight.centre && run.scene.actors.length) {
      byId("sight").textContent = `${count("seen")} in view · ${count("hidden")} hidden · ${count("far")} out of reach`;
    }
    byId("clock").textContent = clockText(run.times[step]);
    byId("scrub").value = step;
    byId("scrub").setAttribute("aria-valuetext", byId("clock").textContent);
    byId("timeline").style.setProperty("--now", `${(100 * step) / (run.last || 1)}%`);
    showReadings(run, step);
    for (const stop of root.querySelectorAll("#stops a")) {
      stop.classList.toggle("now", stop.dataset.step <= step && step < stop.dataset.after);
    }
  }
}

/** Each line's present value, in its chart's legend. */
function showReadings(run, step) {
  root.querySelectorAll(".curve data").forEach((reading, line) => {
    const { decimals, unit } = reading.dataset;
    const value = run.readingAt(line, step);
    reading.textContent = value === null ? "–" : Math.abs(value).toFixed(decimals) + unit;
  });
}

function connectButtons(player) {
  byId("play").onclick = () => player.toggle();
  byId("watch")?.addEventListener("click", () => {
    byId("player").scrollIntoView();
    player.stopAt(0);
    player.toggle();
  });
  byId("scrub").oninput = (event) => player.seek(Number(event.target.value));
  byId("zoom-in").onclick = () => player.view.zoomBy(1.4);
  byId("zoom-out").onclick = () => player.view.zoomBy(1 / 1.4);
  for (const mode of ["follow", "whole"]) byId(mode).onclick = () => player.view.choose(mode);
  root.addEventListener("click", ({ target }) => {
    const link = target.closest("[data-step]");
    if (!link) return;
    player.stopAt(Number(link.dataset.step));
    if (!byId("player").contains(link)) byId("player").scrollIntoView();
  });
}

function connectPlots(player) {
  for (const plot of root.querySelectorAll(".plot")) {
    const seek = ({ clientX }) => {
      const { left, width } = plot.getBoundingClientRect();
      player.seek(Math.round((player.run.last * (clientX - left)) / width));
    };
    plot.onpointerdown = (event) => {
      if (event.target.closest("[data-step]")) return;
      plot.setPointerCapture(event.pointerId);
      seek(event);
    };
    plot.onpointermove = (event) => {
      if (plot.hasPointerCapture(event.pointerId)) seek(event);
    };
  }
}

function connectKeys(player) {
  const skip = (steps) => player.seek(Math.round(player.step + steps));
  const keys = {
    " ": () => player.toggle(),
    ArrowLeft: (event) => skip(-player.stepsASecond * (event.shiftKey ? 10 : 1)),
    ArrowRight: (event) => skip(player.stepsASecond * (event.shiftKey ? 10 : 1)),
    ",": () => player.stopAt(player.step - 1),
    ".": () => player.stopAt(player.step + 1),
    f: () => player.view.choose("follow"),
    g: () => player.view.choose("whole"),
    "+": () => byId("zoom-in").click(),
    "=": () => byId("zoom-in").click(),
    "-": () => byId("zoom-out").click(),
  };
  // A control that was clicked gives up the focus, so that the space bar plays and does not press it again.
  // Of several players, the one that was clicked last keeps the focus, and so gets the keys.
  root.addEventListener("click", ({ target, detail }) => {
    if (!detail || !target.closest("button, summary")) return;
    if (root.host) root.host.focus({ preventScroll: true });
    else target.closest("button, summary").blur();
  });
  (root.host ?? root).addEventListener("keydown", (event) => {
    const action = keys[event.key] ?? keys[event.key.toLowerCase()];
    const isControlsOwn = event.composedPath()[0].closest(event.key === " " ? "button, summary, select" : "select");
    if (!action || isControlsOwn || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action(event);
  });
}

/** The seconds in "26", "26s", "0:26.0" or "1:02:03", or NaN. */
function parseTime(text) {
  const parts = /^\s*((\d+:){0,2}\d*\.?\d+)\s*s?\s*$/.exec(text ?? "")?.[1].split(":");
  return parts?.reduce((seconds, part) => 60 * seconds + Number(part), 0) ?? NaN;
}

/** Keeps the page's address, which ends in #t=12.3, and the player at the same time. */
class Address {
  constructor(player) {
    Object.assign(this, { player, recent: 0 });
    addEventListener("hashchange", () => this.follow());
    this.follow();
  }

  follow() {
    const seconds = parseTime(new URLSearchParams(location.hash.slice(1)).get("t"));
    if (Number.isNaN(seconds)) return;
    this.player.stopAt(lastAtMost(this.player.run.times, seconds + 0.01));
    byId("player").scrollIntoView();
  }

  /** Browsers refuse more than 100 changes in 10 s, so while the time keeps moving it is written less often. */
  update() {
    if (this.player.playing || this.recent >= 40) {
      this.timer ??= setTimeout(() => this.write(), 250);
    } else {
      this.recent++;
      setTimeout(() => this.recent--, 10_000);
      this.write();
    }
  }

  write() {
    clearTimeout(this.timer);
    this.timer = null;
    const { run, position } = this.player;
    history.replaceState(null, "", `#t=${Number(run.times[Math.floor(position)].toFixed(2))}`);
  }
}

const player = new Player(await loadRun());
extendLegend(root.querySelector("#player .legend"), player.run.scene);
connectButtons(player);
connectPlots(player);
connectKeys(player);
if (!root.host) player.address = new Address(player); // of several players, none owns the address
player.draw();
(root.host ?? document.body).dataset.ready = "true";
