// One run on its network: everyone's state at the time that the slider shows.
"use strict";
(() => {
  const { make, say } = epiloom;
  const SIDE = 1400, MARGIN = 24;

  /** Where the people are, how large to draw them, and a picture of their links. */
  function laidOut(data) {
    const [x, y] = [data.x, data.y].map((places) => places.map((place) => MARGIN + place * (SIDE - 2 * MARGIN)));
    const layer = make("canvas", { width: SIDE, height: SIDE });
    const pen = layer.getContext("2d");
    pen.strokeStyle = `rgba(102,112,128,${Math.max(0.05, Math.min(0.5, 26 / Math.sqrt(data.source.length + 1)))})`;
    pen.lineWidth = 1.4;
    data.source.forEach((source, at) => {
      pen.beginPath();
      pen.moveTo(x[source], y[source]);
      pen.lineTo(x[data.target[at]], y[data.target[at]]);
      pen.stroke();
    });
    return { x, y, radius: Math.max(4, Math.min(18, 260 / Math.sqrt(x.length))), background: layer };
  }

  epiloom.widgets.spread = (holder, data) => {
    const networks = data.networks.map(laidOut);
    const canvas = make("canvas", { width: SIDE, height: SIDE, role: "img", "aria-label": say("spread") });
    const pen = canvas.getContext("2d");
    const counts = make("div", { class: "counts" });
    let scenario = 0;

    function show(frame) {
      const run = data.scenarios[scenario], state = [...run.initial];
      const { x, y, radius, background } = networks[run.network];
      pen.clearRect(0, 0, SIDE, SIDE);
      pen.drawImage(background, 0, 0);
      pen.strokeStyle = "#22272e";
      pen.lineWidth = 2;
      for (let at = 0; at < run.frame.length && run.frame[at] <= frame; at++) {
        const [person, infector] = [run.person[at], run.infector[at]];
        state[person] = run.to[at];
        if (infector < 0 || run.frame[at] < frame - 2) continue;
        pen.beginPath();
        pen.moveTo(x[infector], y[infector]);
        pen.lineTo(x[person], y[person]);
        pen.stroke();
      }
      const totals = data.states.map(() => 0);
      // The infected come last and larger, so that they stand out without colour too.
      for (const infected of [false, true]) {
        state.forEach((index, person) => {
          if (data.states[index]?.infected !== infected) return;
          totals[index] += 1;
          pen.fillStyle = data.states[index].colour;
          pen.beginPath();
          pen.arc(x[person], y[person], radius * (infected ? 1.3 : 0.8), 0, 2 * Math.PI);
          pen.fill();
          if (infected) pen.stroke();
        });
      }
      counts.replaceChildren(...data.states.map((each, index) =>
        make("div", {}, epiloom.key(each.colour, each.name), make("b", {}, epiloom.whole(totals[index])))));
    }

    const slider = epiloom.timeSlider(data.times, data.start, data.first_frame, show);
    const names = data.scenarios.map((each) => each.name);
    const pick = (index) => ((scenario = index), slider.update());
    holder.append(
      make("div", { class: "controls" }, epiloom.choice(say("scenario"), names, 0, pick), slider.element),
      make("div", { class: "spread" }, canvas, counts));
    slider.update();
  };
})();
