// The drawing of this node's view. It is in screen pixels, so that its text keeps its size on a phone.

const BETA = { tuned: 2.5, paper: 4 };
const MAX_LABELS = 30, MAX_LABEL_CHARACTERS = 18, MAX_CLIENT_LINES = 60;

let angles = new Map(); // kept between drawings, so that a node stays where the eye left it

/** The rings, and the scale: linear up to the invariant's outer ring, and squeezed beyond it if the view is wide. */
function scaleOf(status, nodes, edge) {
  const r = status.radius_ms, beta = BETA[status.profile];
  const farthest = Math.max(0, ...nodes.map((node) => node.ms));
  const reach = r === null ? farthest : beta * r;
  // Zero is a circle round the centre, and a wide one on a LAN, where everybody is near.
  const near = nodes.filter((node) => node.ms <= reach / 4).length;
  const hole = Math.max(28, edge * (near > 30 ? 0.4 : near > 10 ? 0.2 : 0.1));
  const squeezed = farthest > 1.4 * reach;
  const knee = hole + (edge - hole) / Math.min(1.4, Math.max(1, farthest / reach || 1));
  const pixels = (d) =>
    squeezed && d > reach
      ? knee + ((edge - knee) * Math.log(d / reach)) / Math.log(farthest / reach)
      : hole + (knee - hole) * (d / reach || 0);
  const guide = (d) => ({ kind: "guide", d, text: ms(d) });
  if (r === null) return { pixels, rings: farthest ? [farthest, farthest / 2].map(guide) : [] };
  const rings = [
    { kind: "reach", d: reach, text: `${beta}r = ${ms(reach)}` },
    { kind: "separation", d: 2 * r, text: `2r = ${ms(2 * r)}` },
    { kind: "radius", d: r, text: `r = ${ms(r)}` },
  ];
  return { pixels, squeezed, rings: edge - knee > 16 ? [guide(farthest), ...rings] : rings };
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

/** A host name loses its domain. What is still long loses its middle, since names tend to differ at their ends. */
function shorten(name) {
  const letters = [...name.replace(/^([a-z][\w-]{2,})(\.[a-z][\w-]*){2,}$/i, "$1")];
  if (letters.length > MAX_LABEL_CHARACTERS) letters.splice(9, letters.length - MAX_LABEL_CHARACTERS + 1, "…");
  return letters.join("");
}

/** Write a name beside its node where it covers nothing. With no such place, only a `needed` one is written. */
function addLabel(layer, name, kind, spot, taken, half, needed) {
  const { element, w, h } = addText(layer, kind === "picked" ? name : shorten(name), kind);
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

function drawMap(status, nodes) {
  const half = $("map").getBoundingClientRect().width / 2;
  // A node that does not answer is infinitely far, so it lies outside every ring.
  const reached = nodes.filter((node) => node.reachable !== false);
  const { pixels, rings, squeezed } = scaleOf(status, reached, half - (reached.length < nodes.length ? 28 : 16));
  const [below, markers, texts] = [svg("g", {}), svg("g", {}), svg("g", {})];
  fill($("map"), { viewBox: `${-half} ${-half} ${2 * half} ${2 * half}` }).replaceChildren(below, markers, texts);

  const centre = { x: 0, y: 0, w: status.role === "head" ? 12 : 9, h: status.role === "head" ? 12 : 9 };
  const taken = [centre];
  for (const ring of rings) {
    below.append(svg("circle", { class: `ring ${ring.kind}`, r: pixels(ring.d) }));
    const { element, w, h } = addText(texts, ring.text, "scale");
    const y = -pixels(ring.d) - h - 1;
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
    const kind = node.reachable === false ? "unreachable" : node.isStandby ? "standby" : node.link ? "neighbour" : "";
    markers.prepend(marker(node, spot, kind));
    if (node.isClient && status.clients.length <= MAX_CLIENT_LINES) {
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

  $("rule").textContent =
    (status.radius_ms === null
      ? "This node may not be a head, so it has no radius."
      : `A client has a head of no larger radius within ${BETA[status.profile]}r; a head has none within 2r.`) +
    (status.radius_ms !== null && nodes.some((node) => node.abroad) ? " A head in another zone counts as farther than it is drawn." : "") +
    (squeezed ? " Outside the thick ring the scale is logarithmic." : "");
}
