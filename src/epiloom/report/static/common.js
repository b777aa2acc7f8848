// What the charts, the map and the spread share. Users' text only ever enters the page as text nodes.
"use strict";
const epiloom = { locale: JSON.parse(document.getElementById("locale").textContent) };

(() => {
  const SVG_TAGS = new Set(["svg", "g", "path", "circle", "rect", "text", "title", "line"]);

  /** An element with attributes and children; `on...` attributes are listeners. */
  epiloom.make = (tag, attributes = {}, ...children) => {
    const element = SVG_TAGS.has(tag)
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
    }
    element.append(...children.filter((child) => child != null && child !== false));
    return element;
  };

  /** A text of the catalogue, with its {fields} filled. */
  epiloom.say = (key, values = {}) =>
    epiloom.locale.texts[key].replace(/\{(\w+)\}/g, (_, name) => values[name]);

  const tag = epiloom.locale.tag;
  const whole = new Intl.NumberFormat(tag, { maximumFractionDigits: 0, useGrouping: "always" });
  const small = new Intl.NumberFormat(tag, { maximumSignificantDigits: 3 });
  const share = new Intl.NumberFormat(tag, { style: "percent", maximumSignificantDigits: 3 });
  const moments = new Intl.NumberFormat(tag, { maximumSignificantDigits: 7, useGrouping: "always" });
  const day = new Intl.DateTimeFormat(tag, { dateStyle: "medium", timeZone: "UTC" });
  epiloom.whole = (value) => whole.format(value);
  epiloom.number = (value) => (Math.abs(value) >= 100 ? whole : small).format(value);
  epiloom.percent = (value) => share.format(value);
  epiloom.instant = (time, start) => Date.parse(start) + time * 86400e3;
  epiloom.moment = (time, start) =>
    start ? day.format(epiloom.instant(time, start)) : epiloom.say("day", { time: moments.format(time) });

  /** A labelled drop-down list, or nothing when there is no choice to make. */
  epiloom.choice = (label, names, chosen, change) => {
    if (names.length < 2) return null;
    const options = names.map((name, index) => epiloom.make("option", { selected: index === chosen }, name));
    const list = epiloom.make("select", { onchange: () => change(list.selectedIndex) }, ...options);
    return epiloom.make("label", { class: "choice" }, epiloom.make("span", {}, label), list);
  };

  /** A square of colour and its meaning. */
  epiloom.key = (shade, text) =>
    epiloom.make("span", { class: "light" },
      epiloom.make("svg", { viewBox: "0 0 14 14", width: 14, height: 14, "aria-hidden": "true" },
        epiloom.make("rect", { width: 14, height: 14, fill: shade, stroke: "#8b94a1" })),
      text);

  /** A slider over `times` with a play button; it calls `show(index)`. */
  epiloom.timeSlider = (times, start, first, show) => {
    const { make, say } = epiloom;
    const last = times.length - 1;
    const slider = make("input", { type: "range", min: 0, max: last, value: first, "aria-label": say("time") });
    const output = make("output");
    const button = make("button", { type: "button" }, say("play"));
    let timer = null;
    const update = () => {
      output.textContent = epiloom.moment(times[slider.valueAsNumber], start);
      slider.setAttribute("aria-valuetext", output.textContent);
      show(slider.valueAsNumber);
    };
    const pause = () => {
      clearInterval(timer);
      timer = null;
      button.textContent = say("play");
    };
    const step = () => {
      if (slider.valueAsNumber >= last || !slider.isConnected) return pause();
      slider.valueAsNumber += 1;
      update();
    };
    button.addEventListener("click", () => {
      if (timer) return pause();
      if (slider.valueAsNumber >= last) slider.valueAsNumber = 0;
      button.textContent = say("pause");
      timer = setInterval(step, Math.min(400, Math.max(40, 12000 / times.length)));
    });
    slider.addEventListener("input", () => (pause(), update()));
    return { element: make("div", { class: "time" }, button, slider, output), update };
  };

  /** Draw every figure under `root` from the JSON that it holds. */
  epiloom.widgets = {};
  epiloom.mount = (root) => {
    for (const holder of root.querySelectorAll("[data-widget]")) {
      const data = JSON.parse(holder.querySelector("script").textContent);
      epiloom.widgets[holder.dataset.widget](holder, data);
    }
  };
})();
