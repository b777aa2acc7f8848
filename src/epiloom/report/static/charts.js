// Charts, from the descriptions that report/charts.py writes, drawn by Plotly.
"use strict";
(() => {
  const { make, say } = epiloom;
  const INK = "#22272e", GREY = "#667080", RULE = "#e3e6ea";
  const DASHES = { solid: "", dash: "7 4", dot: "2 3", dashdot: "8 3 2 3" };
  const STRIP_ROW = 30;
  const PRINTED = 10000; // characters of a folded text that are worth their paper
  const CONFIG = {
    displayModeBar: false,
    showTips: false,
    responsive: true,
    locale: "reader",
    locales: { reader: { dictionary: {}, format: epiloom.locale.plotly } },
  };

  // Plotly reads a few HTML tags in any text, and %{...} in templates.
  const plain = (text) => String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  const faded = (colour, opacity) =>
    `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${opacity})`;

  // Shares are drawn as hundredths, since Plotly's own percent sign knows no language.
  const scaled = (value, chart) => (value != null && chart.y.percent ? 100 * value : value);
  const PERCENT = epiloom.percent(0).slice(1);

  function lineTraces(line, chart, place) {
    const x = (line.x ?? chart.x.values).map(place);
    const written = chart.y.percent ? epiloom.percent : epiloom.number;
    const traces = [], drawn = (values) => values.map((value) => scaled(value, chart));
    for (const [low, high] of line.bands ?? []) {
      const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
      traces.push({ ...edge, y: drawn(low) }, { ...edge, y: drawn(high), fill: "tonexty", fillcolor: faded(line.colour, 0.12) });
    }
    const [low, high] = line.bands?.[0] ?? [];
    const range = (at) => (low?.[at] == null ? "" : ` (${written(low[at])} – ${written(high[at])})`);
    traces.push({
      x,
      y: drawn(line.y),
      name: plain(line.name),
      meta: { spoken: line.name },
      mode: line.mode ?? "lines",
      line: { color: line.colour, width: line.width ?? 2.4, dash: line.dash ?? "solid" },
      marker: { color: line.colour, size: line.size ?? 6, symbol: line.symbol ?? "circle" },
      text: line.y.map((value, at) => (value == null ? "" : written(value) + range(at))),
      hovertemplate: `${plain(line.name)}: %{text}<extra></extra>`,
    });
    return traces;
  }

  /** Under the curves, a bar for each measure: the darker, the more runs have it in force. */
  function periodTraces(rows, place) {
    return rows.map((row, index) => ({
      type: "bar",
      orientation: "h",
      yaxis: "y2",
      y: row.spans.map(() => index),
      base: row.spans.map(([from]) => place(from)),
      x: row.spans.map(([from, to]) => place(to) - place(from)),
      width: 0.3,
      marker: { color: row.spans.map((span) => faded(row.colour, span[2])), line: { width: 0 } },
      hoverinfo: "skip",
    }));
  }

  function guides(chart, rows, place) {
    const line = { color: INK, width: 1.2, dash: "dash" };
    const note = { showarrow: false, font: { size: 12, color: INK } };
    const shapes = [], annotations = [];
    for (const level of chart.levels ?? []) {
      const at = scaled(level.at, chart), { name } = level;
      shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: at, y1: at, line });
      const y = chart.y.log ? Math.log10(at) : at;
      annotations.push({ ...note, text: plain(name), xref: "paper", x: 1, xanchor: "right", y, yanchor: "bottom" });
    }
    for (const { at, name } of chart.marks ?? []) {
      const x = place(at);
      shapes.push({ type: "line", yref: "paper", y0: 0, y1: 1, x0: x, x1: x, line });
      annotations.push({ ...note, text: plain(name), yref: "paper", y: 1, x, xanchor: "left", yanchor: "top" });
    }
    rows.forEach((row, y) =>
      annotations.push({
        text: plain(row.name), showarrow: false, font: { size: 11, color: GREY }, borderpad: 0,
        xref: "paper", x: 0, xanchor: "left", yref: "y2", y: y - 0.15, yanchor: "bottom",
      }),
    );
    return { shapes, annotations };
  }

  function axis(given) {
    return {
      title: { text: plain(given.title), font: { size: 13, color: GREY }, standoff: 10 },
      type: given.start ? "date" : given.log ? "log" : "linear",
      tickformat: given.start ? "" : ",.8~r",
      ticksuffix: given.percent ? PERCENT : "",
      hoverformat: given.start ? "%-d %b %Y" : ",.6~r",
      dtick: given.log ? 1 : undefined,
      gridcolor: RULE, zeroline: false, automargin: true, ticklabelstandoff: 4,
    };
  }

  function draw(plot, chart, hidden) {
    const place = (x) => (chart.x.start ? epiloom.instant(x, chart.x.start) : x);
    const lines = chart.lines.filter((line) => !hidden.has(line.name));
    const rows = lines.flatMap((line) => (line.periods ?? []).map((row) => ({ ...row, colour: line.colour })));
    const strip = rows.length * STRIP_ROW;
    const height = (plot.clientWidth < 520 ? 290 : 360) + strip;
    const split = strip && (strip + 8) / (height - 70);
    const highest = Math.max(...lines.map((line) => line.y.reduce((a, b) => Math.max(a, b), 0)), 1);
    const layout = {
      height,
      margin: { l: 10, r: 14, t: 18, b: 52 },
      font: { family: getComputedStyle(plot).fontFamily, size: 12, color: INK },
      showlegend: false,
      barmode: "overlay",
      hovermode: chart.scatter ? "closest" : "x unified",
      hoverlabel: { bgcolor: "#fff", bordercolor: RULE, font: { color: INK } },
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: { ...axis(chart.x), showgrid: false, showline: true, linecolor: GREY, ticks: "outside", tickcolor: GREY },
      yaxis: { ...axis(chart.y), rangemode: chart.y.free ? "normal" : "tozero", fixedrange: true, domain: [split, 1] },
      ...guides(chart, rows, place),
    };
    if (chart.x.range) layout.xaxis.range = chart.x.range.map(place);
    if (chart.y.log && highest > 10) layout.yaxis.autorangeoptions = { clipmin: 0.5 };
    if (rows.length) {
      layout.yaxis2 = { domain: [0, strip / (height - 70)], range: [rows.length - 0.6, -0.7], visible: false, fixedrange: true };
      layout.xaxis.anchor = "y2";
    }
    plot.style.height = `${height}px`;
    Plotly.react(plot, [...lines.flatMap((line) => lineTraces(line, chart, place)), ...periodTraces(rows, place)], layout, CONFIG);
  }

  /** The keyboard's twin of hovering and dragging: arrows read the values, + and - zoom. */
  function listenToKeys(plot, spoken) {
    let at = -1;
    plot.addEventListener("keydown", (event) => {
      const curves = plot.data.filter((trace) => trace.text);
      const move = { ArrowRight: 1, ArrowLeft: -1, PageUp: 10, PageDown: -10 }[event.key];
      if (!curves.length || event.ctrlKey || event.metaKey || !(move || ["+", "-"].includes(event.key))) return;
      event.preventDefault();
      const { x } = curves[0], { type, range } = plot.layout.xaxis;
      at = Math.max(0, Math.min(x.length - 1, at + (move ?? 0)));
      if (move) {
        Plotly.Fx.hover(plot, { xval: x[at] });
        const where = type === "date" ? epiloom.moment(0, new Date(x[at]).toISOString()) : epiloom.number(x[at]);
        const read = (trace) => {
          const own = trace.x[at] === x[at] ? at : trace.x.indexOf(x[at]); // curves need not share their x values
          return own < 0 ? [] : [`${trace.meta.spoken} ${trace.text[own]}`];
        };
        spoken.textContent = [where, ...curves.flatMap(read)].join("; ");
      } else if (type !== "log") {
        const [low, high] = range.map((end) => (typeof end === "string" ? Date.parse(end) : end));
        const width = event.key === "+" ? (high - low) / 2 : 0;
        const from = Math.max(x[0], x[at] - width / 2);
        Plotly.relayout(plot, { "xaxis.range": width ? [from, from + width] : [x[0], x.at(-1)] });
      }
    });
  }

  epiloom.swatch = (line) =>
    make("svg", { viewBox: "0 0 26 10", width: 26, height: 10, "aria-hidden": "true" },
      line.mode === "markers"
        ? line.symbol
          ? make("path", { d: "M9 1l8 8m0-8l-8 8", stroke: line.colour, "stroke-width": 1.5 })
          : make("circle", { cx: 13, cy: 5, r: 4, fill: line.colour })
        : make("path", { d: "M0 5H26", stroke: line.colour, "stroke-width": 3, "stroke-dasharray": DASHES[line.dash ?? "solid"] }));

  /** Charts of which one is shown at a time. `update(charts)` replaces them and keeps the reader's choices. */
  epiloom.widgets.charts = (holder, first) => {
    const controls = make("div", { class: "controls" });
    const legend = make("div", { class: "legend" });
    const plot = make("div", { class: "plot", tabindex: 0, role: "group", "aria-description": say("keys") });
    const spoken = make("p", { class: "unseen", "aria-live": "polite" });
    const hidden = new Set();
    const box = make("input", { type: "checkbox", onchange: () => redraw() });
    const scale = make("label", { class: "tick" }, box, say("log"));
    let charts, chosen;
    holder.append(controls, legend, plot, spoken);
    listenToKeys(plot, spoken);

    const current = () => charts.find((chart) => chart.name === chosen) ?? charts[0];
    const redraw = () => draw(plot, { ...current(), y: { ...current().y, log: current().y.may_log ? box.checked : current().y.log } }, hidden);
    const toggle = (line) => (event) => {
      if (!hidden.delete(line.name)) hidden.add(line.name);
      event.currentTarget.setAttribute("aria-pressed", String(!hidden.has(line.name)));
      redraw();
    };
    const show = () => {
      const named = current().lines;
      const entry = (line) =>
        make("button", { type: "button", "aria-pressed": String(!hidden.has(line.name)), onclick: toggle(line) },
          epiloom.swatch(line), line.name);
      legend.replaceChildren(...(named.length > 1 ? named.map(entry) : []));
      scale.hidden = !current().y.may_log;
      plot.setAttribute("aria-label", current().name);
      redraw();
    };
    const update = (given) => {
      const names = given.map((chart) => chart.name);
      const unchanged = String(charts?.map((chart) => chart.name)) === String(names);
      charts = given;
      if (!unchanged) {
        const pick = (index) => ((chosen = names[index]), show());
        controls.replaceChildren(epiloom.choice(say("show"), names, charts.indexOf(current()), pick) ?? "", scale);
      }
      show();
    };
    update(first);
    return { update };
  };

  // Paper is narrower than the screen, and Plotly only follows the window.
  const refit = (printing) => () => {
    document.body.classList.toggle("printing", printing);
    if (printing) for (const folded of document.querySelectorAll("details")) folded.open ||= folded.textContent.length < PRINTED;
    for (const plot of document.querySelectorAll(".js-plotly-plot")) Plotly.relayout(plot, { width: plot.clientWidth });
  };
  addEventListener("beforeprint", refit(true));
  addEventListener("afterprint", refit(false));
})();
