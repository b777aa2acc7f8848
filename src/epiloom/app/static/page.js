// The controls of the what-if page, and what they set going.
"use strict";
(() => {
  const { make, say } = epiloom;
  const byId = (id) => document.getElementById(id);
  const setup = JSON.parse(byId("setup").textContent);
  const SETTLE = 30; // milliseconds of quiet before asking, so that a drag does not ask at every pixel

  const go = () => (location.search = new URLSearchParams({ study: byId("study").value, lang: byId("language").value }));
  byId("study").addEventListener("change", go);
  byId("language").addEventListener("change", go);
  if (!setup.scenarios) return;

  const client = crypto.randomUUID();
  const pinned = [];
  let trial, current, map, running, timer, asked = false;

  // Reading and writing the fields.
  const { decimal, thousands } = epiloom.locale.plotly;
  const rounded = (value) => (Number.isInteger(value) ? value : Number(value.toPrecision(6)));
  const written = (value) => (value == null ? "" : String(rounded(value)).replace(".", decimal));
  const GROUPED = new RegExp(`^-?[1-9]\\d{0,2}([${thousands}]\\d{3})+([${decimal}]\\d*)?$`); // 1.000 is a thousand in Spanish
  function typed(text) {
    const bare = text.replace(/\s/g, "").replace("−", "-");
    const value = bare === "" ? NaN : Number((GROUPED.test(bare) ? bare.replaceAll(thousands, "") : bare).replace(decimal, "."));
    return Number.isFinite(value) ? value : text; // the server words what is wrong with it
  }
  const origin = () => setup.scenarios[byId("scenario").selectedIndex];
  const question = (trials) => ({ study: setup.study, lang: setup.lang, client, runs: typed(byId("runs").value), trials });

  function startOver() {
    const { name, values, measures } = origin();
    trial = { scenario: name, values: {}, measures: [...measures], bans: [] };
    setup.sliders.forEach((_, at) => {
      byId(`value-${at}`).value = written(values[at]);
      byId(`slider-${at}`).value = values[at] ?? 0;
    });
    setup.measures.forEach((measure, at) => (byId(`measure-${at}`).checked = measures.includes(measure)));
    showBans();
    changed();
  }

  /** A name for the current settings: the scenario, and how they differ from it. */
  function nameOf({ scenario, values, measures, bans }) {
    const before = setup.scenarios.find((each) => each.name === scenario).measures;
    const switched = [
      ...measures.filter((name) => !before.includes(name)).map((name) => `+ ${name}`),
      ...before.filter((name) => !measures.includes(name)).map((name) => `− ${name}`),
    ];
    const changes = [
      ...Object.entries(values).map(([label, value]) => `${label} = ${written(value)}`),
      ...bans.map((route) => say("banned", { route: routeName(route) })),
    ];
    const start = switched.length + changes.length && setup.scenarios.length === 1 ? [] : [scenario];
    const name = [[...start, ...switched].join(" "), ...changes].filter(Boolean).join(" · ");
    return name.length > 90 ? `${name.slice(0, 89).toWellFormed()}…` : name;
  }

  function showMistake(mistake) {
    for (const place of document.querySelectorAll(".mistake")) place.textContent = "";
    for (const field of document.querySelectorAll("[aria-invalid]")) field.removeAttribute("aria-invalid");
    if (!mistake) return;
    (byId(`${mistake.field}-mistake`) ?? byId("mistake")).textContent = mistake.text;
    byId(mistake.field)?.setAttribute("aria-invalid", "true");
  }

  function showProgress(share, text = say("running")) {
    const bar = byId("progress");
    bar.hidden = share == null;
    if (share > 0) bar.value = share;
    else bar.removeAttribute("value");
    byId("status").textContent = share == null ? "" : share > 0 ? `${text} ${epiloom.percent(share)}` : text;
  }

  // Running.
  function changed() {
    running?.abort();
    clearTimeout(timer);
    byId("answer").classList.add("stale");
    byId("pin").disabled = true;
    timer = setTimeout(run, SETTLE);
  }

  async function run() {
    const { signal } = (running = new AbortController());
    const tried = structuredClone(trial);
    showProgress(0);
    const reply = await epiloom.ask("/api/run", question([tried]), signal, showProgress).catch(lost);
    if (signal.aborted) return;
    showProgress(null);
    showMistake(reply.mistake);
    if (!reply.answer) return void (byId("status").textContent = say("outdated"));
    current = { trial: tried, answer: reply.answer, name: nameOf(tried) };
    if (!asked) pin(); // the first answer stays, so that the first change already has something beside it
    asked = true;
    byId("answer").classList.remove("stale");
    showMap(reply.answer.map);
    compare();
  }
  const lost = () => ({ mistake: { text: say("lost") } });

  const gist = ({ scenario, values, measures, bans }) => JSON.stringify([scenario, Object.entries(values).sort(), measures, bans.toSorted()]);
  const same = (a, b) => gist(a.trial) === gist(b.trial);
  /** The pinned answers that differ from the current one, and then that one. */
  function entries() {
    const twin = pinned.find((entry) => same(entry, current));
    const others = pinned.filter((entry) => entry !== twin).map((entry) => ({ ...entry, look: { ...entry.look, dash: "dash", width: 2 }, pin: entry }));
    const name = others.some((entry) => entry.name === current.name) ? `${current.name} *` : current.name;
    return [...others, { ...current, name, look: { ...(twin?.look ?? freeLook()), width: 3 } }];
  }
  const freeLook = () => setup.looks.find((look) => pinned.every((entry) => entry.look !== look));

  function compare() {
    epiloom.compare(entries(), (entry) => {
      pinned.splice(pinned.indexOf(entry.pin), 1);
      compare();
      byId("outcomes").parentElement.focus();
    });
    const isPinned = pinned.some((entry) => same(entry, current));
    byId("pin").disabled = isPinned || pinned.length >= setup.looks.length - 1 || byId("answer").classList.contains("stale");
    byId("pin").textContent = say(isPinned ? "pinned" : "pin");
  }
  const pin = () => pinned.push({ ...current, name: entries().at(-1).name, look: freeLook() });

  // The map and its bans.
  const zoneName = (id) => current.answer.map.zones.find((zone) => zone.id === id).name;
  const routeName = (route) => route.map(zoneName).join(" ↔ ");
  const banOf = (a, b) => trial.bans.findIndex((route) => route.includes(a) && route.includes(b));

  function ban(a, b) {
    if (banOf(a, b) < 0) trial.bans.push([a, b].sort());
    else trial.bans.splice(banOf(a, b), 1);
    showBans();
    changed();
  }

  function allow(route) {
    ban(...route);
    byId("routes").querySelector("button").focus(); // the button that had the focus is gone
  }

  function showBans() {
    map?.press((a, b) => banOf(a, b) >= 0);
    byId("bans").replaceChildren(...trial.bans.map((route) =>
      make("button", { type: "button", "aria-label": say("allow", { route: routeName(route) }), onclick: () => allow(route) },
        `${routeName(route)} ✕`)));
  }

  /** Any two zones can be picked from lists, as the map only has room for the largest flows. */
  function routePicker(zones) {
    const sorted = zones.toSorted((a, b) => a.name.localeCompare(b.name)), ends = [0, 1];
    const list = (label, end) => epiloom.choice(label, sorted.map((zone) => zone.name), end, (index) => (ends[end] = index));
    const pick = () => {
      const [a, b] = ends.map((index) => sorted[index].id);
      if (a === b) showMistake({ field: "bans", text: say("two_zones") });
      else if (banOf(a, b) < 0) ban(a, b);
    };
    return [list(say("between"), 0), list(say("and"), 1), make("button", { type: "button", onclick: pick }, say("ban"))];
  }

  function showMap(data) {
    byId("territory").hidden = !data;
    if (!data) return;
    byId("map-note").textContent = data.note;
    const shape = JSON.stringify([data.zones, data.flows]);
    if (map?.shape === shape) return map.update(data);
    byId("map").replaceChildren();
    map = { ...epiloom.widgets.map(byId("map"), data, ban), shape };
    if (data.zones.length > 1) byId("routes").replaceChildren(...routePicker(data.zones));
    showBans();
  }

  async function download(button, path, name, type) {
    if (!current) return;
    button.disabled = true;
    const trials = entries().map((entry) => ({ ...entry.trial, name: entry.name }));
    const progress = (share) => showProgress(share, say("preparing"));
    progress(0);
    const reply = await epiloom.ask(path, { ...question(trials), client: client + name }, undefined, progress).catch(lost);
    showProgress(null);
    button.disabled = false;
    if (!reply.answer) return showMistake(reply.mistake);
    const link = make("a", { download: name, href: URL.createObjectURL(new Blob([reply.answer], { type })) });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60e3);
  }

  setup.sliders.forEach((label, at) => {
    const [box, slider] = [byId(`value-${at}`), byId(`slider-${at}`)];
    const set = (value) => {
      if (value === origin().values[at]) delete trial.values[label];
      else trial.values[label] = value;
      changed();
    };
    slider.addEventListener("input", () => {
      box.value = written(slider.valueAsNumber);
      set(slider.valueAsNumber);
    });
    box.addEventListener("change", () => {
      const value = typed(box.value);
      if (typeof value === "number") [slider.value, box.value] = [value, String(value).replace(".", decimal)];
      set(value);
    });
  });
  setup.measures.forEach((_, at) =>
    byId(`measure-${at}`).addEventListener("change", () => {
      trial.measures = setup.measures.filter((_, index) => byId(`measure-${index}`).checked);
      changed();
    }));
  byId("runs").addEventListener("change", changed);
  byId("scenario").addEventListener("change", startOver);
  byId("reset").addEventListener("click", () => {
    byId("runs").value = byId("runs").defaultValue;
    startOver();
  });
  byId("pin").addEventListener("click", () => (pin(), compare()));
  byId("get-study").addEventListener("click", (event) => download(event.target, "/api/study", "study.toml", "application/toml"));
  byId("get-report").addEventListener("click", (event) => download(event.target, "/api/report", "report.html", "text/html"));
  startOver();
})();
