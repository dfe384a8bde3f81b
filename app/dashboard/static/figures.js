// Draws the figures that the server has built, in the dashboard and, inlined, in the report.

const LIBRARY = "static/plotly.min.js";
// In pixels. They match report.css, since the page is laid out for paper only after `beforeprint`.
const PRINTED = { alone: 650, beside: 320 };
const ON_PAPER = { text: "#596273", card: "#fff" };
const TOUCH = matchMedia("(pointer: coarse)");

let loading = null;

/** The report holds Plotly. The dashboard fetches it once, when a page first has a figure. */
function library() {
  if (window.Plotly) return Promise.resolve();
  return (loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      reject();
    };
    const script = Object.assign(document.createElement("script"), { onload, onerror });
    script.src = LIBRARY;
    document.head.append(script);
  }));
}

class Plot {
  #figure;
  #canvas;
  #drawn = null;
  #zoom = {};
  near = false;

  constructor(figure) {
    [this.#figure, this.#canvas] = [figure, figure.firstElementChild];
  }

  /** Does nothing unless the data, the width or the colours have changed. */
  draw(printing) {
    const style = getComputedStyle(this.#figure);
    const [text, card] = ["--quiet", "--card"].map((name) => style.getPropertyValue(name));
    const colours = printing ? ON_PAPER : { text, card };
    const place = this.#figure.closest(".plots") ? "beside" : "alone";
    const width = printing ? PRINTED[place] : this.#figure.clientWidth;
    const state = [width, colours.text, this.#figure.dataset.figure].join();
    if (!width || state === this.#drawn || this.#figure.closest("details:not([open])")) return;
    const { data, layout } = JSON.parse(this.#figure.dataset.figure);
    for (const [axis, view] of Object.entries(this.#zoom)) Object.assign(layout[axis] ?? {}, view);
    Object.assign(layout, {
      width,
      font: { color: colours.text, family: style.fontFamily },
      paper_bgcolor: colours.card,
      plot_bgcolor: colours.card,
      modebar: { bgcolor: colours.card, color: colours.text, activecolor: colours.text },
      // A finger must be able to scroll past a figure. The buttons still zoom.
      dragmode: TOUCH.matches ? false : "zoom",
      uirevision: "kept",
    });
    this.#canvas.style.height = `${layout.height}px`;
    const first = this.#drawn === null;
    this.#drawn = state;
    Plotly.react(this.#canvas, data, layout, this.#config);
    if (first) {
      this.#canvas.on("plotly_relayout", (changes) => this.#remember(changes));
      this.#canvas.on("plotly_doubleclick", this.#reset);
    }
  }

  /** Plotly's `uirevision` gives up a zoom once the figure's range changes, as a live one's does. */
  #remember(changes) {
    for (const key of Object.keys(changes).filter((key) => key.includes(".range"))) {
      const axis = key.split(".")[0];
      const { type, range, title } = this.#canvas.layout[axis];
      this.#zoom[axis] = { type, title, range: [...range], autorange: false, dtick: undefined };
    }
  }

  #reset = () => {
    this.#zoom = {};
    this.remove();
    this.draw(false);
  };

  // Listing the buttons leaves out Plotly's own, which uploads a figure to its cloud.
  #config = {
    displaylogo: false,
    doubleClick: false,
    showTips: false,
    modeBarButtons: [
      [
        ...["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d"],
        { name: "Reset the view", icon: Plotly.Icons.home, click: this.#reset },
        "toImage",
      ],
    ],
  };

  remove() {
    this.#drawn = null;
    Plotly.purge(this.#canvas);
  }
}

/** Keeps the figures under `root` drawn. Returns the function to call when they have changed. */
export function showFigures(root, signal) {
  const plots = new Map();
  let printing = false;
  const draw = () => printing || plots.forEach((plot) => plot.near && plot.draw(false));
  // Only those near the screen are drawn, so that a page with dozens opens at once.
  const nearness = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (plots.has(target)) plots.get(target).near = isIntersecting;
      }
      draw();
    },
    { rootMargin: "200px" },
  );
  const sizes = new ResizeObserver(() => requestAnimationFrame(draw));
  const print = (begins) => () => {
    printing = begins;
    if (begins) plots.forEach((plot) => plot.draw(true));
    else draw();
  };
  addEventListener("beforeprint", print(true), { signal });
  addEventListener("afterprint", print(false), { signal });
  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.addEventListener("change", draw, { signal });

  const forget = (plot, figure) => {
    for (const observer of [nearness, sizes]) observer.unobserve(figure);
    plots.delete(figure);
    plot.remove();
  };
  signal?.addEventListener("abort", () => plots.forEach(forget));

  const update = async () => {
    plots.forEach((plot, figure) => figure.isConnected || forget(plot, figure));
    if (!root.querySelector(".plot")) return;
    try {
      await library();
    } catch {
      // Captions stand in, until the page's next read tries again.
      return document.documentElement.classList.remove("scripted");
    }
    document.documentElement.classList.add("scripted");
    for (const figure of signal?.aborted ? [] : root.querySelectorAll(".plot")) {
      if (plots.has(figure)) continue;
      plots.set(figure, new Plot(figure));
      for (const observer of [nearness, sizes]) observer.observe(figure);
    }
    draw();
  };
  document.documentElement.classList.add("scripted");
  update();
  return update;
}
