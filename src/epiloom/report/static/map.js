// Zones with their ill and well, a light for each health service, and arrows for the journeys.
"use strict";
(() => {
  const { key, make, say } = epiloom;
  const SHADES = ["#ffffff", "#eceaf5", "#d5d3ea", "#b9b4dc", "#9a8fcb", "#7a63b5"]; // no light has this hue
  // A light is a shape and a word as well as a colour.
  const LIGHTS = {
    green: { colour: "#009e73", path: "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0" },
    amber: { colour: "#e69f00", path: "M0-6.5L6.5 5H-6.5Z" },
    red: { colour: "#c1121f", path: "M-5.5-5.5h11v11h-11Z" },
  };
  const MOST_LABELS = 16, LONGEST_LABEL = 16;

  const lamp = (light) =>
    make("span", { class: "light" },
      make("svg", { viewBox: "-7 -7 14 14", width: 13, height: 13, "aria-hidden": "true" },
        make("path", { d: LIGHTS[light].path, fill: LIGHTS[light].colour })),
      say(light));

  /** A curved arrow from the rim of one zone to the rim of another, and its middle. */
  function arrow(from, to, width, outlined) {
    const [dx, dy] = [to.x - from.x, to.y - from.y];
    const bend = { x: (from.x + to.x) / 2 - dy * 0.16, y: (from.y + to.y) / 2 + dx * 0.16 };
    const towards = (point, distance) => {
      const length = Math.hypot(bend.x - point.x, bend.y - point.y) || 1;
      const part = Math.min(distance / length, 0.8);
      return { x: point.x + (bend.x - point.x) * part, y: point.y + (bend.y - point.y) * part };
    };
    const rim = (zone) => (outlined ? 5 : zone.radius + 2);
    const head = 5 + 1.6 * width;
    const [start, tip, neck] = [towards(from, rim(from)), towards(to, rim(to)), towards(to, rim(to) + head)];
    const [nx, ny] = [(neck.y - tip.y) * 0.5, (tip.x - neck.x) * 0.5];
    return {
      shaft: `M${start.x} ${start.y}Q${bend.x} ${bend.y} ${neck.x} ${neck.y}`,
      head: `M${tip.x} ${tip.y}L${neck.x + nx} ${neck.y + ny}L${neck.x - nx} ${neck.y - ny}Z`,
      middle: `translate(${(start.x + 2 * bend.x + neck.x) / 4} ${(start.y + 2 * bend.y + neck.y) / 4})`,
    };
  }

  function flowElement(flow, data, ban) {
    const [from, to] = [data.zones[flow.from], data.zones[flow.to]];
    const width = 0.8 + (data.flows.length > 30 ? 3 : 6) * Math.sqrt(flow.count / data.flows[0].count);
    const { shaft, head, middle } = arrow(from, to, width, data.outlined);
    const name = say("flow", { from: from.name, to: to.name, count: epiloom.whole(flow.count) });
    const element = make("g", { class: "flow" },
      make("title", {}, name),
      make("path", { class: "target", d: shaft }),
      make("path", { class: "shaft", d: shaft, "stroke-width": width }),
      make("path", { class: "head", d: head }),
      make("path", { class: "cross", d: "M-6-6L6 6M6-6L-6 6", transform: middle }));
    if (ban) {
      for (const [attribute, value] of Object.entries({ role: "button", tabindex: 0, "aria-label": name })) {
        element.setAttribute(attribute, value);
      }
      element.addEventListener("click", () => ban(from.id, to.id));
      element.addEventListener("keydown", (event) => {
        if (event.key === "Enter" || event.key === " ") event.preventDefault(), ban(from.id, to.id);
      });
    }
    return element;
  }

  /** The zones' names, shortened, the largest zone first; one that would cover another is left out. */
  function names(data) {
    const placed = [];
    for (const zone of data.zones.toSorted((a, b) => b.size - a.size)) {
      const letters = [...zone.name];
      const text = letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : zone.name;
      const half = 5.5 * text.length, [left, , width] = data.view;
      const x = Math.max(left + half, Math.min(left + width - half, zone.x));
      const y = zone.y + (data.outlined ? 8 : zone.radius) + 18;
      if (placed.every((other) => Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 22)) {
        placed.push({ x, y, half, text });
      }
    }
    return placed.map(({ x, y, text }) => make("text", { x, y }, text));
  }

  function drawing(data, ban) {
    const few = data.zones.length <= MOST_LABELS;
    const shapes = data.zones.map((zone) =>
      zone.outline
        ? make("path", { class: "zone", d: zone.outline }, make("title"))
        : make("circle", { class: "zone", cx: zone.x, cy: zone.y, r: zone.radius }, make("title")));
    const lamps = data.zones.map((zone) => {
      const off = data.outlined ? 0 : zone.radius * 0.75;
      const scale = few ? 1.6 : data.zones.length > 150 ? 0.5 : 0.75;
      return make("path", { class: "lamp", transform: `translate(${zone.x + off} ${zone.y - off}) scale(${scale})` });
    });
    const labels = few ? names(data) : [];
    const flows = data.flows.map((flow) => flowElement(flow, data, ban));
    const largestFirst = data.zones.map((_, index) => index).sort((a, b) => data.zones[b].size - data.zones[a].size);
    const svg = make("svg", { viewBox: data.view.join(" "), role: "group", "aria-label": say("map"), class: ban && "editable" },
      make("g", {}, ...largestFirst.map((index) => shapes[index])),
      make("g", {}, ...flows), make("g", {}, ...lamps), make("g", {}, ...labels));
    return { svg, shapes, lamps, flows };
  }

  function table(data, care) {
    const cells = data.zones.map(() => [make("td"), make("td"), care && make("td", { class: "words" })]);
    const rows = data.zones.map((zone, index) => make("tr", {}, make("th", { scope: "row" }, zone.name), ...cells[index]));
    const heads = ["zone", "ill", "well", ...(care ? ["care"] : [])].map((name) =>
      make("th", { scope: "col", class: name === "care" && "words" }, say(name)));
    const body = make("tbody");
    const element = make("div", { class: "scroll zones", tabindex: 0, role: "group", "aria-label": say("zone") },
      make("table", {}, make("thead", {}, make("tr", {}, ...heads)), body));
    return { element, body, rows, cells };
  }

  function legend(data, care) {
    const bounds = data.bounds.map(epiloom.percent);
    const shades = SHADES.map((shade, index) => key(shade, index ? `≥ ${bounds[index - 1]}` : `< ${bounds[0]}`));
    return make("div", { class: "keys" },
      make("div", {}, make("b", {}, say("share_ill")), ...shades),
      care && make("div", {}, make("b", {}, say("care")), ...Object.keys(LIGHTS).map(lamp)));
  }

  /** `ban(from, to)`, if given, makes the arrows buttons. `update(data)` brings new numbers for the same zones. */
  epiloom.widgets.map = (holder, data, ban) => {
    const care = Boolean(data.scenarios[0].lights);
    const picture = drawing(data, ban), list = table(data, care), keys = make("div");
    let scenario = 0, slider, frame = data.first_frame;

    function show(index) {
      frame = index;
      const { ill, well, lights, cut } = data.scenarios[scenario];
      const share = ill[frame].map((count, at) => count / (count + well[frame][at] || 1));
      data.zones.forEach((zone, at) => {
        const [illCell, wellCell, careCell] = list.cells[at];
        illCell.textContent = epiloom.whole(ill[frame][at]);
        wellCell.textContent = epiloom.whole(well[frame][at]);
        picture.shapes[at].setAttribute("fill", SHADES[data.bounds.filter((bound) => share[at] >= bound).length]);
        picture.shapes[at].firstChild.textContent =
          say("zone_counts", { zone: zone.name, ill: illCell.textContent, well: wellCell.textContent });
        if (!care) return;
        const light = Object.keys(LIGHTS)[lights[frame][at]];
        careCell.replaceChildren(light ? lamp(light) : "–"); // a load that is not a number has no light
        picture.lamps[at].setAttribute("d", LIGHTS[light]?.path ?? "");
        picture.lamps[at].setAttribute("fill", LIGHTS[light]?.colour ?? "none");
      });
      const worstFirst = share.map((_, at) => at).sort((a, b) => share[b] - share[a]);
      list.body.replaceChildren(...worstFirst.map((at) => list.rows[at]));
      const closed = new Set(cut.filter((measure) => measure.on[frame]).flatMap((measure) => measure.flows));
      picture.flows.forEach((element, at) => element.classList.toggle("cut", closed.has(at)));
    }

    function update(given) {
      const time = data.times[frame];
      const later = given.times.findIndex((other) => other >= time);
      data = given;
      const next = epiloom.timeSlider(data.times, data.start, later < 0 ? data.times.length - 1 : later, show);
      slider?.element.replaceWith(next.element);
      slider = next;
      keys.replaceChildren(legend(data, care));
      slider.update();
    }

    /** Mark the arrows of the routes that the reader has banned. */
    function press(isBanned) {
      data.flows.forEach((flow, at) =>
        picture.flows[at].setAttribute("aria-pressed", String(isBanned(data.zones[flow.from].id, data.zones[flow.to].id))));
    }

    update(data);
    const names = data.scenarios.map((each) => each.name);
    const pick = (index) => ((scenario = index), slider.update());
    holder.append(
      make("div", { class: "controls" }, epiloom.choice(say("scenario"), names, scenario, pick), slider.element),
      make("div", { class: "map" }, picture.svg, list.element),
      keys);
    return { update, press };
  };
})();
