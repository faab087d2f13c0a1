// The list of anomalies, and one of them as a story beside a space-time diagram.
const COLUMN = 68, CLIENT = "client";
const STATE_LETTERS = { none: "∅", working: "W", prepared: "P", committed: "C", aborted: "A" };

const activeAt = time => faults.filter(f => took(f) && f.from <= time && time <= f.to);

// obstacle returns the fault that certainly kept a message from arriving on time.
function obstacle(event, target) {
  return target !== event.node && activeAt(event.time).find(f =>
    KILLS.has(f.kind) && f.kind !== "bit-flip" && nodesOf(f).includes(target) ||
    f.kind === "partition" && f.links?.some(link => link.from === event.node && link.to === target));
}

// withFaults adds the start and the end of each fault that touches the story.
function withFaults(events, lanes) {
  const first = events[0].time, last = events.at(-1).time, margin = 2e9;
  const near = time => events.some(e => Math.abs(e.time - time) < margin);
  const rows = faults.filter(f => took(f) && f.from <= last && f.to >= first && nodesOf(f).some(node => lanes.includes(node))).flatMap(f => [
    (f.from < first || near(f.from)) && { time: f.from, text: `Fault: ${faultName(f)}`, nemesis: true },
    f.to < last && near(f.to) && { time: f.to + 1, text: `Healed: ${f.kind} ${nodesOf(f).join(", ")}`, nemesis: true }]);
  return [...events, ...rows.filter(Boolean).slice(0, 24)].sort((a, b) => a.time - b.time);
}

function drawStep(event, lanes) {
  const x = node => (lanes.indexOf(node || CLIENT) + .5) * COLUMN, here = x(event.node), parts = [];
  for (const node of lanes) {
    const fault = activeAt(event.time).filter(f => nodesOf(f).includes(node)).sort((a, b) => bandClass(b).length - bandClass(a).length)[0];
    if (fault) parts.push(svg("rect", { class: bandClass(fault), x: x(node) - 9, width: 18, height: "100%" }, svg("title", {}, faultName(fault))));
    parts.push(svg("line", { class: "grid", x1: x(node), x2: x(node), y1: 0, y2: "100%", "stroke-width": 2 }));
  }
  if (event.nemesis) return parts;
  const marks = [];
  for (const [i, target] of (event.to ?? []).filter(node => node !== event.node).entries()) {
    const there = x(target), side = Math.sign(there - here), y = 3 + i % 3 * 4, tip = there - side * 2;
    marks.push(...obstacle(event, target)
      ? [svg("path", { class: "lost", d: `M${here} 3L${tip - side * 14} ${y}` }), svg("text", { class: "mark", x: tip - side * 12, y: y + 5, "text-anchor": "middle" }, "✕")]
      : [svg("path", { class: "arrow", d: `M${here} 3L${tip} ${y}M${tip} ${y}l${-side * 7} -3v6z` })]);
  }
  if (event.message) {
    const leftward = event.to.some(node => x(node) < here) && !event.to.some(node => x(node) > here) || here > (lanes.length - 1) * COLUMN;
    marks.push(svg("circle", { class: "arrow", cx: here, cy: 3, r: 2.5 }),
      svg("text", { class: "halo", x: here + (leftward ? -7 : 7), y: -3, "text-anchor": leftward ? "end" : "start" }, event.message));
  } else {
    marks.push(svg("circle", { class: `state ${event.state ?? ""}`, cx: here, r: event.state ? 9 : 4 }),
      svg("text", { class: "strong", x: here, y: 4, "text-anchor": "middle" }, STATE_LETTERS[event.state] ?? ""));
  }
  if (event.synced) marks.push(svg("rect", { class: "disk", x: here + (event.message ? -3 : 12), y: event.message ? -12 : -3, width: 6, height: 6 }, svg("title", {}, "log synced")));
  return [...parts, svg("svg", { y: "50%", overflow: "visible" }, marks)];
}

function sentence(event) {
  const stopped = (event.to ?? []).filter(node => obstacle(event, node));
  return [event.offending && html("span", { class: "bad" }, "✗ "), event.text,
    stopped.length > 0 && html("span", { class: "bad" }, ` — cut off from ${stopped.join(", ")}`),
    event.repeats > 0 && html("span", { class: "quiet" }, ` (and ${event.repeats} more ${event.repeats > 1 ? "times" : "time"} later)`)];
}

function drawStory(events) {
  const named = new Set(events.flatMap(e => [e.node, ...e.to ?? []]).filter(Boolean));
  const lanes = [CLIENT, ...[...named].sort((a, b) => a.localeCompare(b, "en", { numeric: true }))];
  const picture = (...parts) => html("td", { class: "lanes", style: `width:${lanes.length * COLUMN}px;min-width:${lanes.length * COLUMN}px` }, svg("svg", { "aria-hidden": true }, parts));
  let step = 0;
  return html("div", { class: "scroll", tabindex: 0 }, html("table", { class: "story" },
    html("tr", {}, picture(lanes.map((node, i) => svg("text", { class: "strong", x: (i + .5) * COLUMN, y: 20, "text-anchor": "middle" }, node.slice(0, 10))))),
    withFaults(events, lanes).map(event => html("tr", { class: event.offending ? "offending" : event.nemesis ? "nemesis" : "" },
      picture(drawStep(event, lanes)),
      html("td", { class: "step" }, event.nemesis ? "" : `${++step}.`),
      html("td", { class: "when", title: event.line ? `line ${event.line} of the history` : "" }, timed ? seconds(event.time) : `line ${event.line ?? "?"}`),
      html("td", {}, sentence(event))))));
}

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

function showAnomaly(index) {
  const a = data.anomalies[index], events = a.events ?? [];
  const around = html("button", {}, "Show in the run");
  around.onclick = () => {
    zoom((events[0]?.time ?? a.time) - 5e8, (events.at(-1)?.time ?? a.time) + 5e8);
    byId("overview").scrollIntoView();
  };
  byId("detail").replaceChildren(...[
    html("h3", {}, a.cycle ? `${a.kind}: ${a.txn} would have to come before itself` : a.explanation),
    html("p", {}, html("strong", {}, `The rule (${a.property}): `), data.properties.find(p => p.name === a.property)?.rule ?? ""),
    html("p", { class: "quiet" }, html("a", { href: `#anomaly-${index + 1}` }, `Anomaly ${index + 1}`), ` of the ${data.anomalies.length} listed `, timed && around),
    a.cycle && drawCycle(a.cycle),
    events.length > 0 && drawStory(events),
    events.some(e => e.message) && html("p", { class: "quiet" }, "W working, P prepared, C committed, A aborted, ∅ no record · ■ log synced · b ballot · ✕ message cut off · bands are faults"),
  ].filter(Boolean));
  for (const link of byId("groups").querySelectorAll("a")) link.toggleAttribute("aria-current", link.hash === `#anomaly-${index + 1}`);
}

function listAnomalies() {
  const query = byId("search").value.trim().toLowerCase();
  const listed = data.groups.flatMap(group => {
    const members = data.anomalies.map((a, i) => [a, i]).filter(([a]) => a.property === group.property && a.kind === group.kind);
    const found = members.filter(([a]) => `${a.txn ?? ""} ${a.explanation}`.toLowerCase().includes(query));
    const link = ([a, i]) => html("a", { href: `#anomaly-${i + 1}` }, a.explanation);
    return found.length === 0 ? [] : [html("details", query ? { open: "" } : {},
      html("summary", {}, html("strong", {}, group.property), ` · ${group.kind} × ${number(group.count)}: `, link(found[0])),
      html("ol", {}, found.map(member => html("li", {}, link(member)))),
      members.length < group.count && html("p", { class: "quiet" }, `${members.length} of them are listed, the simplest first.`))];
  });
  byId("groups").replaceChildren(...listed.length ? listed : [html("p", { class: "quiet" }, "No listed anomaly matches.")]);
}

function followLink() {
  const index = Number(location.hash.replace("#anomaly-", "")) - 1, linked = index in data.anomalies;
  showAnomaly(linked ? index : 0);
  if (linked) {
    byId("detail").scrollIntoView();
    byId("detail").focus({ preventScroll: true });
  }
}

if (data.anomalies.length) {
  byId("search").oninput = listAnomalies;
  addEventListener("hashchange", followLink);
  listAnomalies();
  followLink();
}
