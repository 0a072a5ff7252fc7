// The buttons and tables around the charts. Users' text enters the page only as text nodes.

const KEYS = {
  data: "data",
  expected: "model",
  fitted: "model",
  "expected range": "range",
  anomaly: "collective",
  "point anomaly": "point",
  change: "change",
  "nearest normal stretch": "precedent",
};

function make(name, className, ...children) {
  const element = Object.assign(document.createElement(name), { className });
  element.append(...children);
  return element;
}

// Call `act` with the row of a table that is clicked or entered. Arrows move between rows.
function onRow(table, act) {
  const rowOf = (event) => event.target.closest("tr[tabindex]");
  table?.addEventListener("click", (event) => rowOf(event) && act(rowOf(event)));
  table?.addEventListener("keydown", (event) => {
    const row = rowOf(event);
    const moves = {
      Enter: row,
      " ": row,
      ArrowUp: row?.previousElementSibling,
      ArrowDown: row?.nextElementSibling,
    };
    const target = moves[event.key];
    if (!target?.matches("[tabindex]")) return;
    event.preventDefault();
    target.focus({ preventScroll: true });
    act(target);
  });
}

// Mark one row of a table, and bring it into the table's own window.
function markRow(table, row) {
  table?.querySelector("[aria-current]")?.removeAttribute("aria-current");
  if (!row) return;
  row.setAttribute("aria-current", "true");
  const box = table.parentElement;
  const highest = row.offsetTop - table.tHead.offsetHeight;
  box.scrollTop = Math.min(
    Math.max(box.scrollTop, row.offsetTop + row.offsetHeight - box.clientHeight),
    highest,
  );
}

function sortBy(button) {
  const head = button.parentElement;
  const table = head.closest("table");
  const was = head.getAttribute("aria-sort");
  const falling = was ? was === "ascending" : button.dataset.sort === "number";
  table.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", falling ? "descending" : "ascending");
  const cell = (row) => row.cells[head.cellIndex];
  const number = (row) =>
    Number.isNaN(+cell(row).dataset.by) ? -Number.MAX_VALUE : +cell(row).dataset.by;
  const words = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) =>
    button.dataset.sort === "text"
      ? words.compare(cell(a).textContent, cell(b).textContent)
      : number(a) - number(b);
  const body = table.tBodies[0];
  body.append(...[...body.rows].sort((a, b) => (falling ? compare(b, a) : compare(a, b))));
  table.parentElement.scrollTop = 0;
}

// Keep the reader's place in the address, so that a link or a reload returns to it.
function remember(series, row) {
  const place = `#series=${series + 1}` + (row === undefined ? "" : `&event=${row + 1}`);
  if (window === top) history.replaceState(null, "", place);
}

class Explorer {
  constructor(section, series, number) {
    Object.assign(this, { series, number, events: series.events, chosen: -1 });
    this.root = section.querySelector(".explorer");
    this.root.append(document.getElementById("explorer").content.cloneNode(true));
    this.find = (selector) => this.root.querySelector(selector);
    this.table = section.querySelector("table.events");
    const chart = (this.chart = new Chart(this.find(".chart"), series, {
      onDraw: (strips) => this.describe(strips),
      onPick: (x, reach) => this.pick(x, reach),
    }));
    const actions = {
      previous: () => this.step(-1),
      next: () => this.step(1),
      strongest: () => this.choose(this.events.rank.indexOf(0)),
      earlier: () => chart.zoom(1, -0.5),
      later: () => chart.zoom(1, 0.5),
      in: () => chart.zoom(1 / 3),
      out: () => chart.zoom(3),
      all: () => chart.show(chart.whole),
    };
    this.find(".tools").addEventListener("click", ({ target }) => actions[target.dataset.do]?.());
    this.find(".stepping").hidden = this.find(".chosen").hidden = !this.table;
    onRow(this.table, async (row) => {
      await this.choose(this.events.row.indexOf(+row.dataset.row));
      this.root.scrollIntoView({ block: "nearest" });
    });
    if (chart.columns.length > SHOWN_COLUMNS) this.offerColumns();
  }

  offerColumns() {
    const { chart } = this;
    const select = this.find("select");
    const name = ({ title, events: { length } }) =>
      clipped(title, 40) + (length ? ` (${length} event${length > 1 ? "s" : ""})` : "");
    select.append(
      new Option("Show a column…", ""),
      ...chart.columns.map((panel, j) => new Option(name(panel), j)),
    );
    select.hidden = false;
    select.addEventListener("change", () => {
      if (select.value) chart.leading = [chart.columns[select.value], ...chart.leading];
      select.value = "";
      chart.draw();
    });
  }

  rowOf(e) {
    return this.table?.querySelector(`[data-row="${this.events.row[e]}"]`);
  }

  // Go to the next event or the previous one, in the table's order.
  step(by) {
    const rows = [...this.table.tBodies[0].rows];
    const at = rows.indexOf(this.rowOf(this.chosen));
    const row = rows.at(at < 0 ? Math.min(by, 0) : (at + by) % rows.length);
    return this.choose(this.events.row.indexOf(+row.dataset.row));
  }

  pick(x, reach) {
    const { events } = this;
    const miss = (e) => Math.max(events.first[e] - x, x - events.last[e], 0);
    const near = eventsInView(events, events.rank.keys(), [x - reach, x + reach]);
    const [e] = near.sort((a, b) => miss(a) - miss(b));
    if (e !== undefined && e !== this.chosen) this.choose(e);
  }

  // Zoom to an event, or to its precedent.
  choose(e, precedent = false) {
    const { events, chart } = this;
    const at = (end) => events[(precedent ? "precedent_" : "") + end][e];
    this.chosen = e;
    markRow(this.table, this.rowOf(e));
    this.explain(e, precedent);
    remember(this.number, events.row[e]);
    if (chart.columns.length > SHOWN_COLUMNS)
      chart.leading = chart.columns.filter((one) => one.events.includes(e));
    chart.outline = {
      event: e,
      from: at("first"),
      to: at("last"),
      colour: precedent ? INK.precedent : INK.event,
    };
    const room = (at("to") - at("from")) / 100;
    return chart.show(room ? [at("from") - room, at("to") + room] : chart.whole);
  }

  explain(e, precedent) {
    const { events, series } = this;
    const row = this.rowOf(e);
    const text = (name) => row?.querySelector(`.${name}`)?.textContent;
    const title = row
      ? `${text("kind")} ${text("end") ? `from ${text("start")} to ${text("end")}` : `at ${text("start")}`}`
      : `An event at ${timeText(series.axis, events.first[e])}, too weak for the table`;
    const facts = [
      ["score", text("score")],
      ["columns", text("columns")],
      ...(series.facts[events.row[e]] ?? []),
    ];
    const line = make(
      "p",
      "facts",
      ...facts
        .filter(([, value]) => value)
        .map(([name, value]) => make("span", "", `${name} `, make("b", "", value))),
    );
    const card = this.find(".chosen");
    card.replaceChildren(
      make("p", "", make("b", "", title), row ? ": " + text("found") : ""),
      line,
    );
    if (Number.isFinite(events.precedent_first[e])) {
      const button = make(
        "button",
        "jump",
        precedent ? "Back to the event" : "Go to the nearest normal stretch",
      );
      button.addEventListener("click", () =>
        this.choose(e, !precedent).then(() => this.find(".jump").focus()),
      );
      line.append(button);
    }
    card.classList.remove("idle");
  }

  describe(strips) {
    const { chart } = this;
    const drawn = strips.filter(({ panel }) => panel?.role === "data");
    const names = new Set(drawn.flatMap(({ traces }) => traces.map(({ name }) => name)));
    const keys = Object.entries(KEYS).filter(([name]) => names.has(name));
    this.find(".legend").replaceChildren(
      ...keys.map(([name, key]) => make("span", "", make("i", `key ${key}`), name)),
    );
    const thinned = drawn.some(({ panel: { x, rows } }) => {
      const [first, last] = chart.view.map((end) => Math.min(bisect(x, end), x.length - 1));
      return rows[last] - rows[Math.max(first - 1, 0)] > last - Math.max(first - 1, 0);
    });
    const { events, series } = this;
    const hidden =
      series.unmarked || eventsInView(events, events.rank.keys(), chart.view).length === MOST_MARKS;
    this.find(".status").textContent = [
      chart.element.layout.dragmode &&
        "Drag across the chart to zoom, and double-click to show all.",
      drawn.length < chart.columns.length &&
        `${drawn.length} of ${chart.columns.length} columns are shown.`,
      hidden && "Only the stronger events are marked.",
      thinned &&
        "Parts of this view keep only highs, lows and spikes, so that the file stays small.",
    ]
      .filter(Boolean)
      .join(" ");
  }
}

async function start() {
  const trouble = document.getElementById("trouble");
  const sections = [...document.querySelectorAll("section.series")];
  const ranking = document.querySelector("table.ranking");
  trouble.hidden = true;
  sections.forEach((section, k) => (section.hidden = k > 0));
  for (const button of document.querySelectorAll("[data-sort]"))
    button.addEventListener("click", () => sortBy(button));
  try {
    const [content] = await Promise.all([loadContent(), loadPlotly()]);
    const explorers = [];
    const open = async (k) => {
      sections.forEach((section, other) => (section.hidden = other !== k));
      markRow(ranking, ranking?.querySelector(`[data-series="${k}"]`));
      explorers[k] ??= new Explorer(sections[k], content[k], k);
      await explorers[k].chart.draw();
      return explorers[k];
    };
    onRow(ranking, async (row) => {
      remember(+row.dataset.series);
      (await open(+row.dataset.series)).root.scrollIntoView({ block: "nearest" });
    });
    if (sections.length) {
      const place = new URLSearchParams(location.hash.slice(1));
      const wanted = place.get("series") - 1;
      const explorer = await open(wanted in sections ? wanted : 0);
      const e = explorer.events.row.indexOf(place.get("event") - 1);
      if (e >= 0) await explorer.choose(e);
    }
    document.body.classList.add("ready");
  } catch (error) {
    Object.assign(trouble, {
      hidden: false,
      textContent: `This browser could not draw the charts: ${error.message}`,
    });
    throw error;
  }
}

start();
