// Why this node has its role: the daemon's reason, the rings, and the table of nodes in view. It is shut until asked for.

const MAX_SHOWN = 400;

let pointedAt = null; // the name under the pointer or the keyboard's focus

/** The nodes in view, the most important first. */
function nodesToDraw(status) {
  const rank = (node) =>
    [node.name === status.head?.name, node.role === "head", node.isStandby, node.reachable === false, node.link, true]
      .findIndex(Boolean);
  const inView = hosts.filter((host) => !host.isSelf && host.state !== "lost");
  return inView.sort((a, b) => rank(a) - rank(b) || a.ms - b.ms).slice(0, MAX_SHOWN);
}

function rulesOf(status, nodes) {
  const limit = limitOf(status);
  if (limit === null) return ["This node may not be a head, so it has no radius. It uses the nearest head that it can."];
  return [
    `The dashed ring is this node's radius, ${ms(status.radius_ms)}. A radius is small where much demand is near and ` +
      "a head is cheap to run, so the node with the smallest one is best placed to be a head.",
    status.role === "head"
      ? `The thick ring is at ${ms(limit)}, twice the radius. This node gives way to a better-placed head inside it.`
      : `The thick ring is at ${ms(limit)}. This node stays a client while a head that is as well placed is inside it.`,
    nodes.length > 0 && nodes.every((node) => node.ms < status.radius_ms / 4) &&
      "Every node in view is far inside the radius, as on a LAN, so distance gives no cause for a second head.",
    nodes.some((node) => node.abroad) && "A head in another zone counts as farther than it is drawn.",
  ];
}

function legendOf(status, nodes) {
  const key = (symbol, kind, meaning) => html("span", {}, html("b", { class: kind }, symbol), ` ${meaning}`);
  const unmeasured = status.distance === "direct" && nodes.some((node) => node.reachable === null);
  return [
    key("◆", "head", "head"),
    key("●", "client", "client"),
    status.standby && key("■", "standby", "standby"),
    nodes.some((node) => node.reachable === false) && key("✕", "unreachable", "unreachable"),
    nodes.some((node) => node.abroad) && key("●", "client abroad", "in another zone"),
    html(
      "p",
      {},
      "This node is at the centre. Distances are round trips, on a logarithmic scale; directions mean nothing.",
      unmeasured && " A distance with ≈ is by path, as the direct one is not measured.",
    ),
  ];
}

/** A phone has no room for the columns of the class "wide". A host's details have them too. */
function tableOf(nodes) {
  const zoned = nodes.some((node) => node.zone);
  const row = (cell, attributes, name, role, zone, distance, radius) =>
    html(
      "tr",
      attributes,
      html(cell, {}, name),
      html(cell, {}, role),
      zoned && html(cell, { class: "wide zone" }, zone),
      html(cell, { class: "distance" }, distance),
      html(cell, { class: "wide" }, radius),
    );
  const nearestFirst = (a, b) => (a.reachable === false) - (b.reachable === false) || a.ms - b.ms;
  const rows = [...nodes].sort(nearestFirst).map((node) => {
    const role = node.isStandby ? "standby" : node.role;
    return row("td", { class: node.role }, hostLink(node.name), role, node.zone ?? "–", node.distanceText, ms(node.radius_ms));
  });
  return [html("thead", {}, row("th", {}, "node", "role", "zone", "distance", "radius")), html("tbody", {}, rows)];
}

/** Mark one node among the rings, and name it: a crowded drawing leaves most clients unnamed. */
function pointAt(name) {
  pointedAt = name;
  $("map").querySelector("text.picked")?.remove();
  for (const node of $("map").querySelectorAll(".node")) node.classList.toggle("picked", node.dataset.name === name);
  const box = $("map").querySelector(".node.picked:not(.self)")?.getBBox();
  if (!box) return;
  const spot = { x: box.x + box.width / 2, y: box.y + box.height / 2, w: box.width / 2, h: box.height / 2 };
  const half = $("map").viewBox.baseVal.width / 2;
  addLabel($("map"), `${shortName(name)}, ${hostNamed(name).distanceText}`, "picked", spot, [spot], half, true);
}

function drawWhy(status) {
  redraw($("question"), status.role === "head" ? "Why is this node a head?" : "Why is this node a client?");
  if (!$("why").open) return;
  const nodes = nodesToDraw(status), total = status.view.length;
  redraw($("reason"), status.reason.replace(/^./, (first) => first.toUpperCase()), ".");
  redraw($("rules"), rulesOf(status, nodes).map((rule) => rule && html("p", {}, rule)));
  redraw($("count"), `${count(total, "other node")} in view`, total > nodes.length && `, ${nodes.length} shown`);
  redraw($("view"), total > 0 && tableOf(nodes));
  redraw($("legend"), legendOf(status, nodes));
  drawRings(status, nodes);
  pointAt(pointedAt);
}
