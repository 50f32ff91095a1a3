// The one indicator of whether all is well. The daemons say what is wrong; the page only adds what it cannot know.

const SEVERITIES = ["critical", "warning"]; // the worst first
const MAX_NAMED = 5; // hosts in one line
const SIGNS = { critical: "✕", warning: "!", unknown: "?", well: "✓" };

const worstOf = (problems) => SEVERITIES.find((severity) => problems.some((problem) => problem.severity === severity));
const worstFirst = (problems) => SEVERITIES.flatMap((severity) => problems.filter((each) => each.severity === severity));
const sign = (level) => html("i", { class: `sign ${level}`, role: "img", "aria-label": level }, SIGNS[level]);

function problemItem({ severity, message }, before, after) {
  return html("li", {}, tag(severity, severity), before, message, after);
}

// A verdict has a `level`, which is a key of SIGNS; a `title`; and `items`, the lines below the title.

function offlineVerdict(heardAt) {
  const shown = heardAt && ["The page shows its state at ", clock(heardAt), ". "];
  const items = [html("li", {}, shown, "Still trying.")];
  return { level: "critical", title: "The daemon does not answer", items };
}

function nodeVerdict({ problems }) {
  if (!problems.length) return { level: "well", title: "All is well on this node" };
  const items = worstFirst(problems).map((problem) => problemItem(problem));
  return { level: worstOf(problems), title: `${count(problems.length, "problem")} on this node`, items };
}

/** One line for each kind of problem, since an outage gives hundreds of hosts the same one. */
function itemsByKind(problems) {
  const kinds = Map.groupBy(worstFirst(problems), ({ kind, severity }) => `${kind} ${severity}`);
  return [...kinds.values()].map((alike) => {
    const [first, ...others] = new Set(alike.map((problem) => problem.name));
    const likewise = others.length > 0 && [" Likewise on ", someHosts(others, MAX_NAMED, ".")];
    return problemItem(alike[0], first && [hostLink(first), ": "], likewise);
  });
}

function clusterVerdict(members) {
  const ofHosts = hosts.flatMap((host) => (host.problems ?? []).map((problem) => ({ ...problem, name: host.name })));
  const problems = [...ofHosts, ...members.problems.filter((problem) => !problem.nodes.length)];
  const items = itemsByKind(problems);
  const title = `${count(items.length, "problem")} in the cluster`;
  const untold = hosts.filter((host) => host.role && !host.tells_problems).map((host) => host.name);
  if (untold.length) {
    const why = " A node reports no problems if it runs release 0.3 or older, or lies behind one that does.";
    items.push(html("li", {}, tag("unknown", "unknown"), "No report from ", someHosts(untold, MAX_NAMED, "."), why));
  }
  if (problems.length) return { level: worstOf(problems), title, items };
  if (!untold.length) return { level: "well", title: "All is well in the cluster" };
  return { level: "unknown", title: `No problem is known, but ${count(untold.length, "node")} cannot report any`, items };
}

function drawVerdict({ level, title, items }) {
  $("verdict").className = level;
  redraw($("verdict"), html("h2", {}, sign(level), html("span", {}, title)), items && html("ul", {}, items));
}
