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
    const list = (id, named) => {
      const items = heldAt(named, step).map(({ name, since }) => {
        const item = element("li", name);
        item.classList.toggle("new", since > 0 && step - since < FRESH_STEPS);
        return item;
      });
      byId(id).replaceChildren(...items);
    };
    list("doing", this.run.doing);
    list("beliefs", this.run.beliefs);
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
