// The one indicator of whether all is well. The daemons say what is wrong; the page only adds what it cannot know.

const SEVERITIES = ["critical", "warning"]; // the worst first
const MAX_NAMED = 5; // hosts in one line
const SIGNS = { critical: "✕", warning: "!", unknown: "?", well: "✓" };

const worstOf = (problems) => SEVERITIES.find((severity) => problems.some((problem) => problem.severity === severity));
const worstFirst = (problems) => SEVERITIES.flatMap((severity) => problems.filter((each) => each.severity === severity));
const sign = (level) => html("i", { class: `sign ${level}`, role: "img", "aria-label": level }, SIGNS[level]);
const sentence = (text) => text.replace(/[^.]$/, "$&.");

function problemItem({ severity, message }, before, after) {
  return html("li", {}, tag(severity, severity), html("span", {}, before, sentence(message), after));
}

// A verdict has a `level`, which is a key of SIGNS; a `title`; and `items`, the lines below the title.

function offlineVerdict(heardAt) {
  const shown = heardAt && ["The page shows its state at ", clock(heardAt), ". "];
  const items = [html("li", {}, html("span", {}, shown, "Still trying."))];
  return { level: "critical", title: "The daemon does not answer", items };
}

function nodeVerdict({ problems }) {
  if (!problems.length) return { level: "well", title: "All is well on this node" };
  const items = worstFirst(problems).map((problem) => problemItem(problem));
  return { level: worstOf(problems), title: `${count(problems.length, "problem")} on this node`, items };
}

/** One line for each kind of problem, since an outage gives hundreds of hosts the same one. */
function itemsByKind(troubled) {
  const problems = troubled.flatMap((host) => host.problems.map((problem) => ({ ...problem, name: host.name })));
  const kinds = Map.groupBy(worstFirst(problems), ({ kind, severity }) => `${kind} ${severity}`);
  return [...kinds.values()].map((alike) => {
    const [first, ...others] = new Set(alike.map((problem) => problem.name));
    const also = others.length > 0 && [" Also on ", someHosts(others, MAX_NAMED, ".")];
    return problemItem(alike[0], [hostLink(first), ": "], also);
  });
}

function clusterVerdict() {
  const troubled = hosts.filter((host) => host.problems?.length);
  const untold = hosts.filter((host) => !host.problems && host.state !== "lost").map((host) => host.name);
  const items = itemsByKind(troubled);
  if (untold.length) {
    const why = " A node reports nothing if it does not answer, or runs release 0.3 or older.";
    items.push(html("li", {}, tag("unknown", "unknown"), html("span", {}, "No report from ", someHosts(untold, MAX_NAMED, "."), why)));
  }
  if (troubled.length) {
    const level = worstOf(troubled.flatMap((host) => host.problems));
    return { level, title: `Problems on ${troubled.length} of ${count(hosts.length, "node")}`, items };
  }
  if (untold.length) return { level: "unknown", title: `No problem is known, but ${count(untold.length, "node")} did not report`, items };
  return { level: "well", title: "All is well in the cluster" };
}

function drawVerdict({ level, title, items }) {
  $("verdict").className = level;
  redraw($("verdict"), html("h2", {}, sign(level), html("span", {}, title)), items && html("ul", {}, items));
}
