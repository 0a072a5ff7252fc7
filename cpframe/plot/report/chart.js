// The panels of one series on a shared axis, drawn afresh for each view.

const SHOWN_COLUMNS = 4;
const TITLES = { "P(change)": "Probability of a change", score: "Step score (larger is stranger)" };
const [GAP, AXIS] = [26, 44]; // pixels above each panel, and under the last
const REACH = 8; // pixels by which a click may miss an event
const DOUBLE_CLICK = 300; // milliseconds that a click waits for a second

class Chart {
  constructor(element, series, { onDraw, onPick }) {
    Object.assign(this, { element, series, onDraw, onPick });
    this.columns = series.panels.filter((panel) => panel.role === "data");
    const [from, to] = series.axis.range;
    const margin = (to - from) / 100 || (series.axis.kind === "dates" ? 864e5 : 1);
    this.whole = this.view = [from - margin, to + margin];
    this.leading = []; // columns to show before the others
    this.outline = null; // the stretch that the reader chose
  }

  // Show a stretch, moved if need be to lie within the data.
  show([from, to]) {
    const [start, end] = this.whole;
    const least = this.series.axis.kind === "dates" ? 2 : (end - start) * 1e-9;
    const width = Math.min(Math.max(to - from, least), end - start);
    from = Math.min(Math.max(from, start), end - width);
    this.view = width < end - start ? [from, from + width] : this.whole;
    return this.draw();
  }

  zoom(factor, shift = 0) {
    const [from, to] = this.view;
    const [middle, half] = [(from + to) / 2 + shift * (to - from), (factor * (to - from)) / 2];
    return this.show([middle - half, middle + half]);
  }

  strips(pixels) {
    const { panels, events, axis, history } = this.series;
    const columns = [...new Set([...this.leading, ...this.columns])].slice(0, SHOWN_COLUMNS);
    const others = panels.filter((panel) => panel.role !== "data");
    const tall = columns.length > 1 ? 105 : others.length > 2 || pixels < 500 ? 190 : 250;
    const strips = [...columns, ...others].map((panel) => {
      const rows = rowsInView(panel, this.view, pixels);
      const range = extent(panel, rows);
      const marks = eventTraces(panel, events, this.view, range);
      const traces = [...marks, ...curveTraces(panel, axis, rows, range, pixels)];
      traces.sort((a, b) => (a.name === "point anomaly") - (b.name === "point anomaly"));
      const own = panel.role === "data";
      const title = own
        ? panel.title
        : (TITLES[panel.title] ?? panel.title.replace(/./, (c) => c.toUpperCase()));
      return { panel, title, traces, height: own ? tall : 62, axis: { range } };
    });
    if (history) {
      const title = "Steps since the last change (darker is likelier)";
      strips.push({ title, traces: [historyTrace(history)], height: 90, axis: {} });
    }
    const affected = this.columns.filter((panel) => panel.events.length);
    if (affected.length > SHOWN_COLUMNS) {
      const named = affected.length <= 12 ? affected : [];
      const ticktext = named.map((panel) => inert(clipped(panel.title, 9)));
      strips.push({
        title: `Events in ${affected.length} columns`,
        traces: [overviewTrace(affected, events, this.view)],
        height: Math.min(13 * affected.length, 156),
        axis: { range: [affected.length - 0.5, -0.5], tickvals: [...named.keys()], ticktext },
      });
    }
    return strips;
  }

  timeAxis(pixels) {
    const { kind, title, names } = this.series.axis;
    const axis = {
      type: kind === "dates" ? "date" : "linear",
      range: [...this.view],
      title: { text: inert(title), font: { size: 11 }, standoff: 6 },
      gridcolor: "#f0f2f4",
      linecolor: "#c5cbd3",
      showline: true,
      zeroline: false,
      ticks: "outside",
      tickcolor: "#c5cbd3",
      ticklen: 4,
      tickangle: 0,
      automargin: true,
      showspikes: true,
      spikemode: "across",
      spikethickness: -1,
      spikecolor: "#8a939e",
      spikedash: "solid",
      nticks: Math.max(Math.floor(pixels / 85), 4),
    };
    // As text, since plotly would read a number in the time zone of the reader's computer.
    if (kind === "dates") axis.range = this.view.map(dateText);
    if (kind === "numbers") axis.exponentformat = "none";
    if (kind === "names") {
      const seen = Object.keys(names)
        .map(Number)
        .filter((x) => x >= this.view[0] && x <= this.view[1]);
      const stride = Math.ceil(seen.length / Math.max(Math.floor(pixels / 130), 2));
      const tickvals = seen.filter((_, k) => k % stride === stride >> 1);
      if (seen.length)
        Object.assign(axis, {
          tickvals,
          ticktext: tickvals.map((x) => inert(clipped(names[x], 18))),
        });
    }
    return axis;
  }

  async draw() {
    const width = this.element.clientWidth;
    const pixels = Math.max(width - 60, 100);
    const strips = this.strips(pixels);
    const total = strips.reduce((sum, strip) => sum + strip.height + GAP, 0);
    const place =
      this.series.axis.kind === "dates" ? (x) => (x === null ? x : dateText(x)) : (x) => x;
    const layout = {
      width,
      height: total + AXIS,
      margin: { l: 52, r: 10, t: 0, b: AXIS },
      showlegend: false,
      font: { family: getComputedStyle(this.element).fontFamily, size: 11, color: "#57606a" },
      hovermode: "x",
      hoverlabel: {
        bgcolor: "#fff",
        bordercolor: "#c5cbd3",
        align: "left",
        font: { color: "#1f2730", size: 12 },
      },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger scrolls the page.
      xaxis: { ...this.timeAxis(pixels), anchor: `y${strips.length > 1 ? strips.length : ""}` },
      annotations: [],
      shapes: [],
    };
    const traces = [];
    let top = total;
    strips.forEach((strip, k) => {
      const suffix = k ? k + 1 : "";
      const domain = [(top - GAP - strip.height) / total, (top - GAP) / total];
      top -= GAP + strip.height;
      layout[`yaxis${suffix}`] = {
        domain,
        fixedrange: true,
        gridcolor: "#e9ecef",
        zeroline: false,
        automargin: true,
        nticks: strip.height > 150 ? 7 : 4,
        exponentformat: "SI",
        minexponent: 4,
        ticklabelstandoff: 4,
        ...strip.axis,
      };
      layout.annotations.push({
        text: `<b>${inert(clipped(strip.title, Math.floor(pixels / 7)))}</b>`,
        xref: "paper",
        yref: "paper",
        x: 0,
        y: domain[1],
        xanchor: "left",
        yanchor: "bottom",
        showarrow: false,
        font: { size: 12, color: "#1f2730" },
      });
      for (const trace of strip.traces)
        traces.push({
          mode: "lines",
          hoverinfo: "skip",
          ...trace,
          x: trace.x.map(place),
          yaxis: `y${suffix}`,
        });
      if (strip.panel?.events?.includes(this.outline?.event)) {
        const { from, to, colour } = this.outline;
        const room = (5 * (this.view[1] - this.view[0])) / pixels;
        layout.shapes.push({
          type: "rect",
          x0: place(from - room),
          x1: place(to + room),
          yref: "paper",
          y0: domain[0],
          y1: domain[1],
          line: { color: colour, width: 1, dash: "dot" },
          fillcolor: `${colour}10`,
          layer: "below",
        });
      }
    });
    const fresh = !this.element.on;
    await Plotly.react(this.element, traces, layout, {
      displayModeBar: false,
      doubleClick: false,
      showTips: false,
    });
    if (fresh) this.listen();
    this.onDraw(strips);
  }

  listen() {
    const { element } = this;
    const dated = this.series.axis.kind === "dates";
    const number = (x) => (dated && typeof x === "string" ? dateNumber(x) : Number(x));
    element.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      this.show(change["xaxis.autorange"] ? this.whole : element.layout.xaxis.range.map(number));
    });
    // Plotly's own click needs a hover before it, which a tap or a quick hand does not give, and
    // it takes a click soon after a drag for a double one.
    let click;
    element.addEventListener("click", ({ target, clientX, detail }) => {
      if (!target.matches(".nsewdrag")) return;
      const { left, width } = target.getBoundingClientRect();
      const pixel = (this.view[1] - this.view[0]) / width;
      const x = this.view[0] + (clientX - left) * pixel;
      clearTimeout(click);
      if (detail > 1) this.show(this.whole);
      else click = setTimeout(() => this.onPick(x, REACH * pixel), DOUBLE_CLICK);
    });
    new ResizeObserver(() => {
      if (element.clientWidth && element.clientWidth !== element.layout.width)
        requestAnimationFrame(() => this.draw());
    }).observe(element);
  }
}

function dateText(milliseconds) {
  const whole = Math.floor(milliseconds);
  return (
    new Date(whole).toISOString().slice(0, -1).replace("T", " ") +
    Math.floor(10 * (milliseconds - whole))
  );
}

function dateNumber(text) {
  const [day, time = ""] = text.split(" ");
  const [hours = 0, minutes = 0, seconds = 0] = time.split(":").map(Number);
  return Date.parse(day) + 1000 * (3600 * hours + 60 * minutes + seconds);
}
