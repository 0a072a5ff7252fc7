// The part of a panel that is in view, as plotly's traces.

const INK = {
  data: "#3d4651",
  crowd: "#7d8793",
  model: "#0072b2",
  event: "#d55e00",
  precedent: "#009e73",
  score: "#7d6bab",
};
const [COLLECTIVE, POINT, CHANGE] = [0, 1, 2];
const MOST_MARKS = 1500; // events in view in one panel; the strongest are drawn

// Plotly reads tags and entities in any text.
const inert = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const clipped = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);
const gapped = (value) => (Number.isFinite(value) ? value : null);

// The first index at which a rising array reaches a value.
function bisect(array, value) {
  let [low, high] = [0, array.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (array[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The rows in view and one beyond each end; if they crowd, the lowest and highest at each pixel.
function rowsInView(panel, [from, to], pixels) {
  const { x, curves } = panel;
  const first = Math.max(bisect(x, from) - 1, 0);
  let last = Math.min(bisect(x, to), x.length - 1);
  while (x[last] <= to && last < x.length - 1) last++;
  if (last - first < 4 * pixels)
    return Array.from({ length: last - first + 1 }, (_, k) => first + k);
  const y = curves.value;
  const pixel = (i) => Math.floor(((x[i] - from) / (to - from)) * pixels);
  const rows = [first];
  for (let i = first + 1; i < last;) {
    let [low, high] = [i, i];
    for (const here = pixel(i); i < last && pixel(i) === here; i++) {
      if (y[i] < y[low] || Number.isNaN(y[low])) low = i;
      if (y[i] > y[high] || Number.isNaN(y[high])) high = i;
    }
    rows.push(...(low === high ? [low] : [Math.min(low, high), Math.max(low, high)]));
  }
  return [...rows, last];
}

// The vertical extent of some rows, in which a very wide band is cut off.
function extent(panel, rows) {
  if (panel.role === "probability") return [-0.04, 1.04];
  const { lower, upper, ...lines } = panel.curves;
  const span = (curves, low, high) => {
    for (const curve of curves)
      for (const i of rows) {
        if (curve[i] < low) low = curve[i];
        if (curve[i] > high) high = curve[i];
      }
    return [low, high];
  };
  let [low, high] = span(Object.values(lines), Infinity, -Infinity);
  if (low > high) return [0, 1];
  if (lower) {
    const [least, most] = span([lower, upper], low, high);
    const room = (high - low) / 4;
    [low, high] = [Math.max(least, low - room), Math.min(most, high + room)];
  }
  const margin = (high - low) / 14 || Math.abs(high) / 100 || 1;
  return [low - margin, high + margin];
}

function numberText(value, digits) {
  if (!Number.isFinite(value)) return "missing";
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(digits)));
}

function timeText(axis, label) {
  if (axis.kind === "names") return axis.names[label] ?? `position ${label}`;
  if (axis.kind === "numbers") return numberText(label, 12);
  const text = new Date(label)
    .toISOString()
    .replace("T", " ")
    .replace(/(:00)?\.000Z|Z/, "");
  return axis.daily ? text.split(" ")[0] : text;
}

function hoverTexts(panel, axis, rows, [low, high]) {
  const { value, model, lower, upper, precedent } = panel.curves;
  // Enough digits to tell apart values that are a thousandth of the panel's height apart.
  const size = Math.max(Math.abs(low), Math.abs(high)) / (high - low);
  const digits = Math.min(4 + Math.max(Math.floor(Math.log10(size)), 0), 15);
  const own = panel.role === "data" ? Math.max(digits, 7) : digits;
  const title = inert(clipped(panel.title, 40));
  return rows.map((i) => {
    const lines = [
      inert(timeText(axis, panel.labels[i])),
      `${title}: <b>${numberText(value[i], own)}</b>`,
    ];
    if (Number.isFinite(model?.[i])) lines.push(`${panel.model}: ${numberText(model[i], digits)}`);
    if (Number.isFinite(lower?.[i] + upper?.[i]))
      lines.push(`range: ${numberText(lower[i], digits)} to ${numberText(upper[i], digits)}`);
    if (Number.isFinite(precedent?.[i]))
      lines.push(`normal stretch: ${numberText(precedent[i], digits)}`);
    return lines.join("<br>");
  });
}

// A closed outline for each unbroken run of the band, so that a gap stays empty.
function bandTrace(panel, rows, [low, high]) {
  const { lower, upper } = panel.curves;
  const near = (value) => Math.min(Math.max(value, 2 * low - high), 2 * high - low);
  const [x, y] = [[], []];
  let run = [];
  for (const i of [...rows, -1]) {
    if (Number.isFinite(lower[i] + upper[i])) run.push(i);
    else if (run.length) {
      for (const k of run) (x.push(panel.x[k]), y.push(near(upper[k])));
      for (const k of run.reverse()) (x.push(panel.x[k]), y.push(near(lower[k])));
      (x.push(null), y.push(null), (run = []));
    }
  }
  return {
    name: "expected range",
    x,
    y,
    fill: "toself",
    fillcolor: "#0072b229",
    line: { width: 0 },
  };
}

function curveTraces(panel, axis, rows, range, pixels) {
  const { value, model, lower, precedent } = panel.curves;
  const x = rows.map((i) => panel.x[i]);
  const curve = (name, values, color, width) => {
    return {
      name,
      x,
      y: rows.map((i) => gapped(values[i])),
      line: { color, width, simplify: false },
    };
  };
  const [sparse, crowded] = [rows.length < pixels / 6, rows.at(-1) - rows[0] > 8 * pixels];
  const colour =
    { data: crowded ? INK.crowd : INK.data, score: INK.score }[panel.role] ?? INK.model;
  const main = curve(panel.role, value, colour, rows.length < pixels ? 1.3 : 0.8);
  Object.assign(main, { hoverinfo: "text", text: hoverTexts(panel, axis, rows, range) });
  if (sparse && panel.role === "data")
    Object.assign(main, { mode: "lines+markers", marker: { size: 4 } });
  if (panel.scattered) Object.assign(main, { mode: "markers", marker: { size: 4, color: colour } });
  // A line does not show a value between two gaps.
  const lone = main.y.map((y, k) => (main.y[k - 1] == null && main.y[k + 1] == null ? y : null));
  const dots = {
    name: "lone values",
    x,
    y: lone,
    mode: "markers",
    marker: { size: 3, color: colour },
  };
  const band = lower && bandTrace(panel, rows, range);
  const fitted = panel.model === "fitted";
  const line = model && curve(panel.model, model, INK.model, fitted ? 1.8 : 1.1);
  return [
    !fitted && line, // A cycle that is too fast to see would hide the data.
    main,
    lone.some((y) => y !== null) && dots,
    band,
    fitted && line,
    precedent && curve("nearest normal stretch", precedent, INK.precedent, 1.8),
  ].filter(Boolean);
}

function eventsInView(events, among, [from, to]) {
  const seen = Array.from(among).filter((e) => events.last[e] >= from && events.first[e] <= to);
  return seen.sort((a, b) => events.rank[a] - events.rank[b]).slice(0, MOST_MARKS);
}

// The value that a point anomaly marks: of several at one step, the farthest from the model.
function valueAt(panel, step) {
  const { value, model } = panel.curves;
  const away = (i) => Math.abs(value[i] - (model?.[i] ?? 0));
  let best = bisect(panel.steps, step);
  for (let i = best; panel.steps[i] === step; i++) if (away(i) > away(best)) best = i;
  return panel.steps[best] === step ? gapped(value[best]) : null;
}

function eventTraces(panel, events, view, [low, high]) {
  const seen = eventsInView(events, panel.events ?? events.rank.keys(), view);
  const [spans, points, changes] = [COLLECTIVE, POINT, CHANGE].map((kind) =>
    seen.filter((e) => events.kind[e] === kind),
  );
  const { first, last } = events;
  const own = panel.role === "data";
  return [
    {
      name: "anomaly",
      x: spans.flatMap((e) => [first[e], first[e], last[e], last[e], first[e], null]),
      y: spans.flatMap(() => [low, high, high, low, low, null]),
      fill: "toself",
      fillcolor: own ? "#d55e0030" : "#d55e0014",
      line: { color: own ? "#d55e0099" : "#d55e0022", width: 1 }, // keeps a brief one visible
    },
    {
      name: "change",
      x: changes.flatMap((e) => [first[e], first[e], null]),
      y: changes.flatMap(() => [low, high, null]),
      line: { color: own ? INK.event : "#d55e0040", width: own ? 1.5 : 1 },
    },
    {
      name: "point anomaly",
      x: own ? points.map((e) => first[e]) : [],
      y: own ? points.map((e) => valueAt(panel, events.step[e])) : [],
      mode: "markers",
      marker: { symbol: "circle-open", size: 10, color: INK.event, line: { width: 2 } },
    },
  ].filter((trace) => trace.x.length);
}

// A row for each affected column, with its events.
function overviewTrace(columns, events, view) {
  const [x, y, text] = [[], [], []];
  columns.forEach((panel, row) => {
    for (const e of eventsInView(events, panel.events, view).slice(
      0,
      (2 * MOST_MARKS) / columns.length,
    )) {
      x.push(events.first[e], events.last[e], null);
      y.push(row, row, null);
      text.push(...Array(3).fill(inert(clipped(panel.title, 40))));
    }
  });
  const ink = { line: { color: INK.event, width: 4 }, marker: { symbol: "square", size: 4 } };
  return { name: "events by column", x, y, text, hoverinfo: "text", mode: "lines+markers", ...ink };
}

function historyTrace({ x, lengths, shades }) {
  return {
    type: "heatmap",
    name: "run length",
    x: Array.from(x),
    y: Array.from(lengths),
    z: Array.from(lengths, (_, row) =>
      Array.from(shades.subarray(row * x.length, (row + 1) * x.length)),
    ),
    colorscale: [
      [0, "#ffffff"],
      [1, "#08467d"],
    ],
    zmin: 0,
    zmax: 40,
    showscale: false,
  };
}
