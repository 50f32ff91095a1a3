// The view of the whole cluster: a card for each group. The cluster is asked only while this view is on screen.

const CENSUS_EVERY_MS = 10000, CENSUS_RETRY_MS = 2000, CENSUS_TIMEOUT_MS = 9000;
const MAX_MEMBERS_SHOWN = 2000;
const PLAIN_STATES = ["", "head", "client"];

let members = null, asking = false, askAt = 0;

/** The groups by the names of their heads, after the nodes with no head. A leaving head stays in its own group. */
function groupsOf(nodes) {
  const groups = new Map(), headless = { title: "No head", clients: [] }, unknown = { title: "Head not known", clients: [] };
  const group = (name) => groups.get(name) ?? groups.set(name, { title: name, clients: [] }).get(name);
  for (const node of nodes) {
    if (node.role === "head" && !group(node.name).head) group(node.name).head = node;
    else (node.head !== null ? group(node.head) : node.answered ? headless : unknown).clients.push(node);
  }
  const named = [...groups.values()].sort((a, b) => a.title.localeCompare(b.title, "en", { numeric: true }));
  return [headless, ...named, unknown].filter(({ head, clients }) => head || clients.length);
}

function notesOn(node, head) {
  const notes = [node.name === head?.standby && "standby", !PLAIN_STATES.includes(node.state) && node.state];
  notes.push(node.zone && node.zone !== head?.zone && `zone ${shorten(node.zone)}`);
  notes.push(!node.answered && "known from others", node.name === latest?.name && "this node");
  return notes.filter(Boolean).flatMap((note) => [" ", html("em", {}, note)]);
}

function chip(node, head) {
  const distance = node.distance_ms === null ? [] : [" ", html("small", {}, ms(node.distance_ms))];
  const title = [node.name, node.address].filter(Boolean).join(" at ");
  return html("li", { title }, html("span", {}, shorten(node.name)), ...distance, ...notesOn(node, head));
}

/** The clients at their distances from the head, on the scale that all groups share. */
function strip(clients, head, farthest) {
  const dots = clients.filter((node) => node.distance_ms !== null).map((node) =>
    html("i", { class: node.name === head.standby ? "standby" : "", style: `left: ${(100 * node.distance_ms) / farthest || 0}%` }));
  return html("div", { class: "strip", "aria-hidden": true }, ...dots, html("b", {}));
}

function card({ title, head, clients }, listed, farthest) {
  const size = html("small", {}, count(clients.length, head ? "client" : "node"));
  return html(
    "section",
    { class: head ? "group" : "group headless" },
    html("h3", {}, html("span", {}, title), ...(head ? notesOn(head) : []), size),
    head ? strip(listed, head, farthest) : "",
    html("ul", {}, ...listed.map((node) => chip(node, head))),
  );
}

function costText({ cost, lower_bound: bound }) {
  if (cost === null) return "The cost is not known until every node answers and has a head.";
  if (!bound) return `Cost ${number(cost)}.`;
  return `Cost ${number(cost)}, lower bound ${number(bound)}: at most ${(cost / bound).toFixed(2)} times the optimum.`;
}

function drawCluster() {
  if (!members) return;
  const { nodes, unreached } = members;
  const heads = nodes.filter((node) => node.role === "head");
  const farthest = nodes.reduce((most, node) => Math.max(most, node.role === "head" ? 0 : node.distance_ms), 0);
  const wanted = $("find").value.trim().toLowerCase(), fits = (node) => [node.name, node.zone].some((text) => text?.toLowerCase().includes(wanted));
  const cards = [];
  let room = MAX_MEMBERS_SHOWN;
  for (const group of groupsOf(nodes)) {
    const whole = group.head && fits(group.head);
    const listed = group.clients.filter((node) => whole || fits(node)).sort((a, b) => a.distance_ms - b.distance_ms);
    if (!whole && !listed.length) continue;
    if (room > 0) cards.push(card(group, listed.slice(0, room), farthest));
    room -= listed.length + 1;
  }
  $("groups").replaceChildren(...cards);
  $("totals").textContent = `${count(nodes.length, "node")}, ${count(heads.length, "head")}. ${costText(members)}`;
  Object.assign($("unreached"), { hidden: !unreached.length, textContent: `No answer from ${names(unreached)}.` });
  $("scale").textContent =
    (room < 0 ? "Not all nodes are shown: search for the rest. " : cards.length ? "" : "No node has such a name or zone. ") +
    `Each line runs from a head to ${ms(farthest)} away. A dot is a client, and a square the standby.`;
}

async function refreshCluster() {
  if ($("cluster").hidden || document.hidden || asking || Date.now() < askAt) return;
  asking = true;
  const answer = await fetchJson("v1/members", CENSUS_TIMEOUT_MS);
  [asking, askAt] = [false, Date.now() + (answer ? CENSUS_EVERY_MS : CENSUS_RETRY_MS)];
  $("asked").textContent = answer ? `Answered at ${new Date().toLocaleTimeString()}.` : "No new answer yet; still asking.";
  if (answer && JSON.stringify(answer) !== JSON.stringify(members)) {
    members = answer;
    drawCluster();
  }
}
