// What an anomaly shows beside its story: a cycle, a checker's page, a chart, the logs.

// drawCycle puts the transactions in a column, with an arrow from each to the next and from the last back to the first.
function drawCycle(cycle) {
  const cell = (...parts) => html("td", { class: "lanes", style: "width:150px;min-width:150px" }, svg("svg", { "aria-hidden": true }, parts));
  const line = (x1, y1, x2, y2) => svg("line", { class: "arrow", x1, y1, x2, y2 });
  const head = (x, y, path) => svg("svg", { x, y, overflow: "visible" }, svg("path", { class: "arrow", d: path }));
  return html("div", { class: "scroll", tabindex: 0 }, html("table", { class: "story cycle" }, cycle.map((edge, i) => {
    const first = i === 0, last = i === cycle.length - 1;
    return [
      html("tr", {}, cell(line(8, first ? "50%" : 0, 8, "100%"), first && line(8, "50%", 26, "50%"), first && head(28, "50%", "M0 0l-7 -3v6z"),
        svg("rect", { class: "state", x: 30, y: 3, width: 112, height: 26, rx: 13 }),
        svg("text", { class: "strong", x: 86, y: 20, "text-anchor": "middle" }, edge.from.slice(0, 15))), html("td")),
      html("tr", {}, cell(line(8, 0, 8, last ? "80%" : "100%"), line(86, 0, 86, last ? "80%" : "95%"),
        last ? line(8, "80%", 86, "80%") : head(86, "100%", "M0 0l-3 -7h6z"), svg("text", { class: "halo", x: 92, y: "55%" }, edge.kind)),
      html("td", {}, `before ${edge.to}, because ${edge.reason}`))];
  })));
}

// drawPage keeps a checker's own page in a sandbox.
function drawPage(page) {
  if (/^ *render\(data\)$/m.test(page) && page.includes('"ClientId"')) return drawPorcupine(page);
  return html("iframe", { class: "porcupine", title: "The checker's view", sandbox: "allow-scripts", srcdoc: page, height: 400 });
}

// drawPorcupine sizes Porcupine's page to fit, and opens it at the first dead end.
function drawPorcupine(page) {
  const rows = Math.max(...[...page.matchAll(/"ClientId":(\d+)/g)].map(match => +match[1])) + 1 + new Set(page.match(/"Tag":"[^"]+"/g)).size;
  // It measures its text as it draws, and a new frame has no size at first.
  const patient = `(function draw() {
    if (!innerWidth) return setTimeout(draw, 20);
    render(data);
    scrollTo(+document.querySelector(".linearization-invalid.linearization-point")?.getAttribute("x1") - innerWidth * .6, 0);
  })()`;
  return [
    html("h4", {}, "Porcupine's view"),
    html("iframe", { class: "porcupine", title: "Porcupine's view of the operations", sandbox: "allow-scripts", srcdoc: page.replace(/^ *render\(data\)$/m, ";" + patient), height: 100 + 45 * rows }),
    html("p", { class: "quiet" }, "A bar is an operation, from its call to its return. The line is the longest order that works; the operation marked ✗ cannot come next, nor any later.")];
}

// drawSamples plots a number that should never change, such as a bank's total.
function drawSamples(chart, anomaly) {
  const { expected, samples } = chart, width = Math.max(byId("detail").clientWidth - 30, 280), top = 14, bottom = 130;
  const place = sample => timed ? sample.time : sample.line, label = at => timed ? seconds(at, 1) : `line ${at}`;
  const here = timed ? anomaly.time : anomaly.events?.find(e => e.offending)?.line ?? 0;
  const first = place(samples[0]), last = Math.max(place(samples.at(-1)), here, first + 1);
  const least = Math.min(expected, ...samples.map(s => s.least)), most = Math.max(expected, ...samples.map(s => s.most));
  const x = at => LEFT + Math.min(Math.max((at - first) / (last - first), 0), 1) * (width - LEFT - RIGHT);
  const y = total => most === least ? (top + bottom) / 2 : bottom - 6 - (total - least) / (most - least) * (bottom - top - 12);
  const strokes = list => list.map(s => `M${x(place(s)).toFixed(1)} ${y(s.least).toFixed(1)}V${y(s.most).toFixed(1)}h.1`).join("");
  const wrong = samples.filter(s => s.least !== expected || s.most !== expected);
  return [
    html("h4", {}, chart.title),
    svg("svg", { class: "totals", width, height: bottom + 20, role: "img", "aria-label": `Values from ${least} to ${most}; ${expected} is right` },
      timed && svg("path", { class: "shade", d: faults.filter(took).map(f => `M${x(f.from)} ${top}H${x(f.to)}V${bottom}H${x(f.from)}z`).join("") }),
      [...new Set([expected, least, most])].filter(v => v === expected || Math.abs(y(v) - y(expected)) > 12).map(v => [
        svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: y(v), y2: y(v) }),
        svg("text", { class: v === expected ? "strong" : "", x: LEFT - 6, y: y(v) + 4, "text-anchor": "end" }, number(v))]),
      svg("path", { class: "line s0 dots", d: strokes(samples.filter(s => !wrong.includes(s))) }),
      svg("path", { class: "line wrong dots", d: strokes(wrong) }),
      svg("line", { class: "phase", x1: x(here), x2: x(here), y1: top, y2: bottom }),
      svg("text", { class: "mark", x: x(here), y: top - 2, "text-anchor": "middle" }, "✗"),
      svg("text", { x: LEFT, y: bottom + 15 }, label(first)), svg("text", { x: width - RIGHT, y: bottom + 15, "text-anchor": "end" }, label(last))),
    html("p", { class: "quiet" }, chart.caption)];
}

function drawLog(lines) {
  return [html("h4", {}, "The nodes' logs at that moment"), html("div", { class: "scroll log", tabindex: 0 },
    table(["Time", "Node", "Line"], lines.map(line => [seconds(line.time), line.node, html("pre", {}, line.text)])))];
}
