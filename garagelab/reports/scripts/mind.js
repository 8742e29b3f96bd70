// The panel of what the agent does, believes and has planned. Its words only ever go in as text.

const FRESH_STEPS = 10; // for which a new belief stands out

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

class Mind {
  constructor(run) {
    this.run = run;
    this.steps = run.fired.map(([step]) => step);
    this.entries = run.fired.map(([step, plans]) => {
      const button = element("button", element("time", clockText(run.times[step])), plans.join(" · "));
      button.dataset.step = step;
      return byId("plans").appendChild(element("li", button));
    });
  }

  show(step) {
    const reasons = heldAt(this.run.reasons, step).map(({ name }) => name);
    byId("reason").replaceChildren(...reasons.map((name) => element("li", name)));
    byId("doing").replaceChildren(...heldAt(this.run.doing, step).map(({ name }) => element("li", name)));
    // What holds the car comes first, and then the newest, so that a full panel hides only old news.
    const holds = ({ name }) => reasons.includes(name);
    const beliefs = heldAt(this.run.beliefs, step).sort((a, b) => holds(b) - holds(a) || b.since - a.since);
    byId("beliefs").replaceChildren(
      ...beliefs.map((belief) => {
        const item = element("li", belief.name);
        item.classList.toggle("new", belief.since > 0 && step - belief.since < FRESH_STEPS);
        item.classList.toggle("cause", holds(belief));
        return item;
      }),
    );
    this.highlight(this.entries[lastAtMost(this.steps, step)]);
  }

  highlight(entry) {
    if (entry === this.current) return;
    this.current?.removeAttribute("aria-current");
    this.current = entry;
    if (!entry) return;
    entry.setAttribute("aria-current", "step");
    const log = byId("plans");
    const top = entry.offsetTop - log.scrollTop;
    if (top < 0 || top + entry.offsetHeight > log.clientHeight) log.scrollTop = entry.offsetTop - log.clientHeight / 2;
  }
}
