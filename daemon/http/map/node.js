// The view of this node: its group, and its own facts.

const MAX_CLIENTS_SHOWN = 400;
const CROSS_ZONE = { avoid: "others are a last resort", never: "others are never used" };

/** The status tells apart from `state` what a census tells in it. */
function ownState(status) {
  if (status.role === "head") return status.state;
  if (status.drained) return "drained";
  if (!status.healthy) return "unhealthy";
  if (status.warm) return "warm";
  return status.held_back_ms ? "held back" : status.state;
}

function ownHost(status) {
  return {
    ...status,
    state: ownState(status),
    head: status.head?.name ?? null,
    toHeadMs: status.head?.distance_ms,
    opening_cost: status.opening_cost ?? "inf",
    isStandby: status.standby === status.name,
    isSelf: true,
    tells_problems: true,
  };
}

/** `ms` is the direct round trip where that has been measured. The head's is the one that the headline tells. */
function hostInView(status, node) {
  const distance = node.name === status.head?.name ? status.head.distance_ms : (node.direct_ms ?? node.distance_ms);
  const byPath = status.distance === "direct" && node.direct_ms === null;
  return {
    ...node,
    state: node.restarting ? "restarting" : node.role,
    head: status.clients.includes(node.name) ? status.name : node.head,
    ms: node.reachable === false ? null : distance,
    distanceText: node.reachable === false ? "unreachable" : `${byPath ? "≈ " : ""}${ms(distance)}`,
    link: status.neighbours.find((link) => link.up && link.name === node.name),
    isStandby: node.name === status.standby,
    abroad: Boolean(node.zone && status.zone && node.zone !== status.zone), // a node with no zone is in every zone
  };
}

/** What is left to know of a host that vanished. */
const lostHost = ({ name, address, zone, meta }) => ({ name, address, zone, meta, state: "lost" });

function hostsOfStatus(status) {
  return [ownHost(status), ...status.view.map((node) => hostInView(status, node)), ...status.lost.map(lostHost)];
}

function headline({ name, role, head, clients }) {
  if (!head) return "This node has no head";
  if (head.name === name) return clients.length ? `Head of ${count(clients.length, "client")}` : "Head, with no clients";
  return `${role === "head" ? "Handing over to" : "Client of"} ${shortName(head.name)}, ${ms(head.distance_ms)} away`;
}

/** A client knows of the other clients only those in its view. */
function groupTerms(status) {
  const { head, standby, backup } = status;
  const chips = (some) => some.length > 0 && html("div", { class: "chips" }, some.map((host) => hostChip(host, status.zone)));
  const chipOf = (name, note) => [chips([hostNamed(name)]), html("small", {}, note)];
  const clients = hosts.filter((host) => head && host.head === head.name && host.name !== head.name && !host.isStandby);
  const more = clients.length - MAX_CLIENTS_SHOWN;
  const otherHeads = hosts.filter((host) => host.role === "head" && host.name !== head?.name);
  return terms({
    head: head ? chipOf(head.name, head.address) : "none in reach",
    standby: standby ? chipOf(standby, "takes over if the head fails") : head && status.distance === "direct" && "none",
    backup: backup && chipOf(backup.name, "where traffic can go if the head fails"),
    [standby ? "other clients" : "clients"]: clients.length > 0 && [chips(clients.slice(0, MAX_CLIENTS_SHOWN)), more > 0 && `and ${more} more`],
    "other heads": chips(otherHeads.slice(0, MAX_CLIENTS_SHOWN)),
    lost: chips(hosts.filter((host) => host.state === "lost")),
  });
}

function factTerms(status) {
  const up = status.neighbours.filter((link) => link.up);
  const unencrypted = up.filter((link) => !link.encrypted).length;
  const otherZones = CROSS_ZONE[status.cross_zone] ?? `others count as ${ms(status.cross_zone)} farther`;
  return terms({
    state: stateText(ownHost(status)),
    election: status.settled ? "settled" : "settling",
    address: status.address,
    zone: status.zone && `${status.zone}; ${otherZones}`,
    clients: status.role === "head" && status.max_clients !== null && `${status.clients.length} of at most ${status.max_clients}`,
    load: status.load_delay_ms > 0 && `adds ${ms(status.load_delay_ms)}`,
    links: `${up.length} up of ${status.neighbours.length}${unencrypted ? `, ${unencrypted} unencrypted` : ""}`,
    distances: status.distance === "direct" ? "direct round trips" : "shortest paths over links",
    "opening cost": `${status.opening_cost === null ? "infinite" : number(status.opening_cost)}, demand ${number(status.demand)}`,
    cluster: `${status.cluster}, profile ${status.profile}`,
  });
}

function drawNode(status) {
  redraw($("headline"), headline(status));
  redraw($("group"), groupTerms(status));
  redraw($("facts"), factTerms(status));
  drawWhy(status);
}
