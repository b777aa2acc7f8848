// Asking the server, and showing its answer beside the pinned ones.
"use strict";
(() => {
  const { make, say } = epiloom;
  const byId = (id) => document.getElementById(id);

  /** Post `question` and follow the reply, a JSON object a line: progress, then an answer or a mistake. */
  epiloom.ask = async (path, question, signal, progress) => {
    const headers = { "Content-Type": "application/json" };
    const reply = await fetch(path, { method: "POST", headers, body: JSON.stringify(question), signal });
    if (!reply.ok) return { mistake: { text: await reply.text() } };
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let text = "", last = {};
    for (let piece = await reader.read(); !piece.done; piece = await reader.read()) {
      text += piece.value;
      if (!piece.value.includes("\n")) continue;
      const lines = text.split("\n");
      text = lines.pop();
      for (const message of lines.map((line) => JSON.parse(line))) {
        if ("progress" in message) progress(message.progress);
        else last = message;
      }
    }
    return last;
  };

  /** Each of the current answer's charts, with the same chart's curves from the pinned answers under them. */
  function merged(entries) {
    const current = entries.at(-1).answer;
    return current.charts.map((chart) => {
      const found = entries.flatMap((entry) => {
        const own = entry.answer.charts.find((other) => other.name === chart.name);
        return own ? [{ entry, own }] : [];
      });
      const lines = found.flatMap(({ entry, own }) =>
        own.lines.map((line) => ({ ...line, ...entry.look, x: line.x ?? own.x.values, name: entry.name })));
      const end = Math.max(...found.map(({ own }) => own.x.range[1]));
      const levels = new Map(found.flatMap(({ own }) => own.levels.map((level) => [level.at, level])));
      return { ...chart, lines, levels: [...levels.values()], x: { ...chart.x, range: [0, end] } };
    });
  }

  function outcomes(entries, unpin) {
    const heads = [...new Set(entries.flatMap((entry) => entry.answer.outcomes.map((cell) => cell.head)))];
    const row = (entry) =>
      make("tr", {},
        make("th", { scope: "row" }, epiloom.swatch(entry.look), entry.name),
        ...heads.map((head) => {
          const { text = "–", detail } = entry.answer.outcomes.find((cell) => cell.head === head) ?? {};
          return make("td", { "data-label": head }, text, detail ? make("small", {}, detail) : null);
        }),
        make("td", {}, entry !== entries.at(-1) &&
          make("button", { type: "button", "aria-label": `${say("unpin")}: ${entry.name}`, onclick: () => unpin(entry) }, say("unpin"))));
    return [
      make("thead", {}, make("tr", {}, ...[say("scenario"), ...heads].map((head) => make("th", { scope: "col" }, head)), make("td"))),
      make("tbody", {}, ...entries.map(row)),
    ];
  }

  let charts;
  /** `entries` are the pinned answers and then the current one, each with a name and a look. */
  epiloom.compare = (entries, unpin) => {
    if (charts) charts.update(merged(entries));
    else charts = epiloom.widgets.charts(byId("charts"), merged(entries));
    byId("outcomes").replaceChildren(...outcomes(entries, unpin));
    byId("notes").textContent = entries.at(-1).answer.notes.join(" ");
  };
})();
