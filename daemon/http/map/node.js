// The view of this node: its facts, the table of nodes in view, and the rings.

const MAX_SHOWN = 400;
const MAX_NAMES = 8;
const STATES = {
  head: "head, ready",
  preparing: "preparing: its service is not ready yet",
  failing: "failing: its service fails the check, or it loses packets",
  leaving: "leaving: it serves until its clients have moved",
  ineligible: "ineligible: it may not be a head",
};
const CROSS_ZONE = { avoid: "others are a last resort", never: "others are never used" };

let shown = [];
let picked = null;

const names = (all) => all.slice(0, MAX_NAMES).join(", ") + (all.length > MAX_NAMES ? ` and ${all.length - MAX_NAMES} more` : "");

/** A node with no zone is in every zone. */
const zonesDiffer = (a, b) => Boolean(a?.zone && b?.zone && a.zone !== b.zone);

/** The nodes to show, the most important first. `ms` is the direct round trip where that has been measured. */
function shownNodes(status) {
  const links = new Map(status.neighbours.filter((link) => link.up).map((link) => [link.name, link]));
  const clients = new Set(status.clients);
  const rank = (node) =>
    [node.name === status.head?.name, node.role === "head", node.isStandby, node.reachable === false, node.link, true]
      .findIndex(Boolean);
  return status.view
    .map((node) => ({
      ...node,
      ms: node.direct_ms ?? node.distance_ms,
      link: links.get(node.name),
      isClient: clients.has(node.name),
      isStandby: node.name === status.standby,
      abroad: zonesDiffer(node, status),
    }))
    .sort((a, b) => rank(a) - rank(b) || a.ms - b.ms)
    .slice(0, MAX_SHOWN);
}

function distanceText(status, node) {
  if (node.reachable === false) return "unreachable";
  return status.distance === "direct" && node.direct_ms === null ? `≈ ${ms(node.ms)}` : ms(node.ms);
}

/** Mark one node on the map and in the table, and name it: a crowded map leaves most clients unnamed. */
function pick(name) {
  picked = name;
  $("map").querySelector("text.picked")?.remove();
  for (const element of document.querySelectorAll("[data-name]")) {
    element.classList.toggle("picked", element.dataset.name === name);
  }
  const box = $("map").querySelector(".node.picked")?.getBBox();
  const node = shown.find((entry) => entry.name === name);
  if (!box || !node) return;
  const spot = { x: box.x + box.width / 2, y: box.y + box.height / 2, w: box.width / 2, h: box.height / 2 };
  const half = $("map").viewBox.baseVal.width / 2;
  addLabel($("map"), `${name}, ${node.distanceText}`, "picked", spot, [spot], half, true);
}

function linkText(link) {
  if (!link) return "";
  return link.loss >= 0.01 ? `${Math.round(100 * link.loss)}% loss` : link.encrypted ? "encrypted" : "unencrypted";
}

function drawTable(status, nodes) {
  const total = status.view.length;
  const others = total === 0 ? "No other node" : count(total, "node");
  $("count").textContent = `${others} in view${total > nodes.length ? `, ${nodes.length} shown` : ""}`;
  $("scroll").hidden = total === 0;
  const zoned = nodes.some((node) => node.zone);
  $("zone-column").hidden = !zoned;
  const byDistance = (a, b) => (a.reachable === false) - (b.reachable === false) || a.ms - b.ms;
  const rows = [...nodes].sort(byDistance).map((node) => {
    const name = node.http ? html("a", { href: `http://${node.http}/`, rel: "noreferrer" }, node.name) : node.name;
    const role = node.isStandby ? "standby" : node.isClient ? "its client" : node.role;
    const cells = [name, role, node.distanceText, ms(node.radius_ms), linkText(node.link)].map((cell) => html("td", {}, cell));
    if (zoned) cells.splice(2, 0, html("td", { class: "zone", title: node.zone ?? "" }, shorten(node.zone ?? "–")));
    const kind = `${node.role}${node.reachable === false ? " unreachable" : ""}`;
    return html("tr", { class: kind, "data-name": node.name }, ...cells);
  });
  $("view").replaceChildren(...rows);
}

function drawFacts(status) {
  const { head, neighbours, clients, standby } = status;
  const isHead = status.role === "head";
  const direct = status.distance === "direct";
  const up = neighbours.filter((link) => link.up);
  const unencrypted = up.filter((link) => !link.encrypted);
  const limit = status.max_clients === null ? "" : ` of at most ${status.max_clients}`;
  const facts = {
    state: STATES[status.state] ?? status.state,
    head: !head ? "none in reach" : isHead && head.name === status.name ? "this node" : `${head.name}, ${ms(head.distance_ms)} away`,
    zone: status.zone && `${status.zone}; ${CROSS_ZONE[status.cross_zone] ?? `others count as ${ms(status.cross_zone)} farther`}`,
    clients: isHead && `${clients.length}${limit}${clients.length ? `: ${names(clients.map(shorten))}` : ""}`,
    standby: standby === status.name ? `this node${status.warm ? ", warm" : ""}` : (standby ?? (direct && head && "none")),
    backup: status.backup?.name === status.name ? "this node" : status.backup?.name,
    distance: direct ? "direct round trips" : "shortest paths over links",
    radius: status.radius_ms === null ? "none: it may not be a head" : ms(status.radius_ms),
    cost: status.cost === null ? "–" : number(status.cost),
    "opening cost": `${status.opening_cost === null ? "infinite" : number(status.opening_cost)}, demand ${number(status.demand)}`,
    links: `${up.length} up of ${neighbours.length}${unencrypted.length ? `, ${unencrypted.length} unencrypted` : ""}`,
    cluster: `${status.cluster}, profile ${status.profile}`,
  };
  const entries = Object.entries(facts).filter(([, value]) => value);
  $("facts").replaceChildren(...entries.flatMap(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]));
}

function drawWarnings(status) {
  const hiddenHeads = status.view.filter((node) => node.role === "head" && node.reachable === false);
  const until = new Date(Date.now() + status.held_back_ms).toLocaleTimeString();
  const warnings = [
    !status.healthy && "The health check is failing, so this node may not be a head.",
    status.service_failure && `The service check ${status.service_failure}.`,
    status.drained && "This node is drained, and takes no role until it is resumed.",
    status.held_back_ms && `This node is held back after a failure or a change of head. It displaces no working head until ${until}.`,
    hiddenHeads.length && `No answer by the direct route from these heads: ${names(hiddenHeads.map((node) => node.name))}.`,
    status.lost.length && `Vanished without a goodbye: ${names(status.lost.map((node) => node.name))}.`,
    status.at_horizon && "This node needs to hear farther than its horizon lets it.",
    ...status.name_conflicts.map((name) => `Two live nodes are named ${name}.`),
  ];
  $("warnings").replaceChildren(...warnings.filter(Boolean).map((warning) => html("p", {}, warning)));
}

function drawLegend(status, nodes) {
  $("key-standby").hidden = status.standby === null;
  $("key-unreachable").hidden = !nodes.some((node) => node.reachable === false);
  $("key-abroad").hidden = !nodes.some((node) => node.abroad);
  $("key-served").hidden = !$("map").querySelector(".served");
  $("key-unmeasured").hidden = status.distance !== "direct" || !nodes.some((node) => node.reachable === null);
}

function drawNode(status) {
  shown = shownNodes(status).map((node) => ({ ...node, distanceText: distanceText(status, node) }));
  drawFacts(status);
  drawTable(status, shown);
  drawMap(status, shown);
  drawLegend(status, shown);
  pick(picked);
}
