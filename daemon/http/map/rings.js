// The drawing of this node's view. It is in screen pixels, so that its text keeps its size on a phone.

const MAX_LABELS = 30, MAX_CLIENT_LINES = 60;
const RING_ROOM = 36; // the pixels between two rings that their labels need
const MIN_WIDTH = 200; // in less room, the drawing is scaled down

let angles = new Map(); // kept between drawings, so that a node stays where the eye left it

/** The distance at which this node's role would change. The status's `reason` names the same one. */
function limitOf(status) {
  if (status.radius_ms === null) return null;
  return status.role === "head" ? 2 * status.radius_ms : status.reach_ms;
}

/** The rings, and the scale. It is logarithmic, since the nodes of a LAN are a hundred times nearer than the rings. */
function scaleOf(status, nodes, edge) {
  const distances = nodes.map((node) => node.ms).sort((a, b) => a - b);
  const farthest = distances.at(-1) ?? 0, median = distances[distances.length >> 1];
  const limit = limitOf(status);
  const outermost = Math.max(farthest, limit) || 1;
  const unit = (median || outermost) / 4;
  // Zero is a circle round the centre, and a wide one if a crowd must fit on it.
  const near = distances.filter((d) => d <= outermost / 4).length;
  const hole = edge * (near > 30 ? 0.4 : 0.2);
  const pixels = (d) => hole + ((edge - hole) * Math.log1p(d / unit)) / Math.log1p(outermost / unit);

  const rings = [];
  if (limit !== null) {
    rings.push({ kind: "limit", d: limit, text: ms(limit) });
    rings.push({ kind: "radius", d: status.radius_ms, text: `radius ${ms(status.radius_ms)}`, inside: true });
  }
  if (farthest && rings.every((ring) => Math.abs(pixels(ring.d) - pixels(farthest)) > RING_ROOM)) {
    rings.push({ kind: "guide", d: farthest, text: ms(farthest) });
  }
  return { pixels, rings };
}

/** The room between two boxes, each a centre with half a width and half a height. Negative if they overlap. */
const gap = (a, b) => Math.max(Math.abs(a.x - b.x) - a.w - b.w, Math.abs(a.y - b.y) - a.h - b.h);
const clearance = (box, taken) => taken.reduce((least, other) => Math.min(least, gap(box, other)), Infinity);

/** Put a node at its old angle while that is free, or else where there is most room. */
function placeNode(node, distance, size, taken) {
  const at = (angle) => {
    const box = { x: distance * Math.cos(angle), y: distance * Math.sin(angle), w: size, h: size };
    return { ...box, angle, room: clearance(box, taken) };
  };
  const old = angles.has(node.name) && at(angles.get(node.name));
  if (old && old.room >= 0) return old;
  const start = [...node.name].reduce((hash, c) => (hash * 31 + c.codePointAt(0)) % 997, 0);
  const tries = Array.from({ length: 60 }, (_, i) => at(start + (i * Math.PI) / 30));
  return tries.reduce((best, next) => (next.room > best.room ? next : best), old || tries[0]);
}

/** Draw a text, and return it with the room that it takes. */
function addText(layer, text, kind) {
  const element = layer.appendChild(svg("text", { class: kind }, text));
  return { element, w: element.getComputedTextLength() / 2 + 1, h: 7 };
}

/** Write a name beside its node where it covers nothing. With no such place, only a `needed` one is written. */
function addLabel(layer, name, kind, spot, taken, half, needed) {
  const { element, w, h } = addText(layer, shortName(name), kind);
  const side = spot.x < 0 ? -1 : 1;
  const places = [[0, 1], [side, 0], [0, -1], [-side, 0]].map(([dx, dy]) => {
    const x = Math.max(w - half, Math.min(half - w, spot.x + dx * (spot.w + w + 2)));
    const box = { x, y: spot.y + dy * (spot.h + h + 1), w, h };
    return { ...box, room: Math.abs(box.y) + h > half ? -Infinity : Math.min(0, clearance(box, taken)) };
  });
  const best = places.reduce((a, b) => (b.room > a.room ? b : a));
  if (best.room < 0 && !needed) return element.remove();
  fill(element, { x: best.x, y: best.y });
  taken.push(best);
}

function marker(node, { x, y, w }, kind) {
  const attributes = { class: `node ${node.role} ${kind}${node.abroad ? " abroad" : ""}`, "data-name": node.name };
  const path = (d) => svg("path", { ...attributes, d });
  if (node.reachable === false) return path(`M${x - w} ${y - w}l${2 * w} ${2 * w}m0 ${-2 * w}l${-2 * w} ${2 * w}`);
  if (node.role === "head") return path(`M${x} ${y - w}l${w} ${w}l${-w} ${w}l${-w} ${-w}z`);
  if (node.isStandby) return path(`M${x - w} ${y - w}h${2 * w}v${2 * w}h${-2 * w}z`);
  return svg("circle", { ...attributes, cx: x, cy: y, r: w });
}

function drawRings(status, nodes) {
  const half = Math.max(MIN_WIDTH, $("map").getBoundingClientRect().width) / 2;
  // A node that does not answer is infinitely far, so it lies outside every ring.
  const reached = nodes.filter((node) => node.reachable !== false);
  const { pixels, rings } = scaleOf(status, reached, half - (reached.length < nodes.length ? 28 : 16));
  const [below, markers, texts] = [svg("g", {}), svg("g", {}), svg("g", {})];
  fill($("map"), { viewBox: `${-half} ${-half} ${2 * half} ${2 * half}` }).replaceChildren(below, markers, texts);

  const centre = { x: 0, y: 0, w: status.role === "head" ? 12 : 9, h: status.role === "head" ? 12 : 9 };
  const taken = [centre];
  for (const ring of rings) {
    below.append(svg("circle", { class: `ring ${ring.kind}`, r: pixels(ring.d) }));
    const { element, w, h } = addText(texts, ring.text, "scale");
    const y = -pixels(ring.d) + (ring.inside ? h + 8 : -h - 1);
    taken.push({ x: 0, y, w, h });
    fill(element, { y });
  }

  // Heads are named as they are placed, so that the clients leave room for those names.
  const dot = nodes.length > 40 && half < 250 ? 3 : nodes.length > 40 ? 4 : 5;
  const spots = new Map();
  const nameSelf = () => addLabel(texts, status.name, "self", centre, taken, half, true);
  if (!nodes.some((node) => node.name === status.head?.name)) nameSelf();
  for (const node of nodes) {
    const distance = node.reachable === false ? half - 10 : pixels(node.ms);
    const size = node.reachable === false ? dot : dot + (node.role === "head" ? 4 : node.isStandby ? 1 : 0);
    const spot = placeNode(node, distance, size, taken);
    const isOurs = node.name === status.head?.name;
    spots.set(node.name, spot);
    taken.push(spot);
    const kind = node.reachable === false ? "unreachable" : node.isStandby ? "standby" : "";
    markers.prepend(marker(node, spot, kind));
    if (status.clients.length <= MAX_CLIENT_LINES && status.clients.includes(node.name)) {
      below.append(svg("line", { class: "served", x2: spot.x, y2: spot.y }));
    }
    if (isOurs) {
      below.append(svg("line", { class: "tie", x2: spot.x, y2: spot.y }));
      taken.push({ x: 22 * Math.cos(spot.angle), y: 22 * Math.sin(spot.angle), w: 2, h: 2 }); // keep names off this line
      nameSelf();
    }
    if (node.role === "head") addLabel(texts, node.name, "head", spot, taken, half, isOurs);
  }
  for (const node of nodes.filter((node) => node.role !== "head").slice(0, MAX_LABELS)) {
    addLabel(texts, node.name, "", spots.get(node.name), taken, half, false);
  }
  markers.append(marker({ ...status, isStandby: status.standby === status.name }, centre, "self"));
  angles = new Map([...spots].map(([name, spot]) => [name, spot.angle]));
}
