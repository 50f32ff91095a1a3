// The view of the whole cluster: a card for each group.

const MAX_MEMBERS_SHOWN = 2000;

/** The nodes of a census. That may be some seconds old, so what this node's status knows better comes from there. */
function hostsOfCensus(members, status) {
  const inView = new Map([...status.lost, ...status.view].map((node) => [node.name, node]));
  const live = new Set([status.name, ...status.view.map((node) => node.name)]);
  const lost = new Set([...members.lost, ...status.lost.map((node) => node.name)].filter((name) => !live.has(name)));
  const standbys = new Set(members.nodes.filter((node) => node.role === "head").map((node) => node.standby));
  const listed = members.nodes.filter((node) => !lost.has(node.name)).map((node) => ({
    ...node,
    toHeadMs: node.distance_ms,
    http: inView.get(node.name)?.http,
    isStandby: standbys.has(node.name),
    ...(node.name === status.name && node.address === status.address && ownHost(status)),
  }));
  const absent = (name, state) => ({ ...lostHost(inView.get(name) ?? { name }), state });
  return [
    ...listed,
    ...members.unreached.filter((name) => !lost.has(name)).map((name) => absent(name, "no answer")),
    ...[...lost].map((name) => absent(name, "lost")),
  ];
}

/** The groups, each with a `head` or else a `title`. Those with no head come first. A leaving head keeps its group. */
function groupsOf(all) {
  const headless = { title: "No head", clients: [] };
  const absent = { title: "Not answering", clients: [] };
  const unknown = { title: "Head not known", clients: [] };
  const led = new Map();
  const groupOf = (name) => led.get(name) ?? led.set(name, { head: hostNamed(name), clients: [] }).get(name);
  for (const host of all) {
    if (!host.role) absent.clients.push(host);
    else if (host.role === "head" && groupOf(host.name).head === host) continue;
    else if (host.head !== null) groupOf(host.head).clients.push(host);
    else (host.answered ? headless : unknown).clients.push(host);
  }
  const named = [...led.values()].sort((a, b) => byName(a.head.name, b.head.name));
  return [headless, absent, ...named, unknown].filter(({ head, clients }) => head || clients.length);
}

function card({ title, head, clients }, listed) {
  const farthest = clients.reduce((most, host) => Math.max(most, host.toHeadMs ?? 0), 0);
  const size =
    listed.length < clients.length
      ? `${listed.length} of ${count(clients.length, head ? "client" : "node")}`
      : `${count(clients.length, head ? "client" : "node")}${farthest ? ` within ${ms(farthest)}` : ""}`;
  return html(
    "section",
    { class: head ? "group" : "group headless" },
    html("h3", {}, head ? hostChip(head) : title, html("small", {}, size)),
    listed.length > 0 && html("div", { class: "chips" }, listed.map((host) => hostChip(host, head?.zone))),
  );
}

function costText({ cost, lower_bound: bound }) {
  if (cost === null) return "";
  if (!bound) return `The cost is ${number(cost)}.`;
  return `The cost is ${number(cost)}, at most ${(cost / bound).toFixed(2)} times that of the best choice of heads.`;
}

function foundText(found) {
  const narrow = found.length > MAX_MEMBERS_SHOWN && `Only ${MAX_MEMBERS_SHOWN} nodes are shown. Search for the rest.`;
  if (!$("find").value.trim()) return narrow;
  return narrow || (found.length ? `${count(found.length, "node")} found.` : "No node matches.");
}

function drawCluster(members, allIsWell) {
  const found = foundHosts(), shown = new Set(found.slice(0, MAX_MEMBERS_SHOWN));
  const cards = groupsOf(hosts).map((group) => {
    const listed = group.clients.filter((host) => shown.has(host));
    return (listed.length > 0 || shown.has(group.head)) && card(group, listed);
  });
  const heads = hosts.filter((host) => host.role === "head");
  const taken = html("small", { id: "taken" }, "as of ", clock(members.taken_at));
  redraw($("totals"), `${count(hosts.length, "node")}, ${count(heads.length, "head")} `, taken);
  redraw($("found"), foundText(found));
  redraw($("groups"), cards);
  const key = "Each card is a head (◆) and its clients. Choose a node for its details. ";
  redraw($("notes"), key, allIsWell && costText(members));
}
