// The details of one host, in a dialog that follows the news while it is open.

const MAX_CLIENTS_NAMED = 50;

let opened = null; // the name in the dialog
let opener = null; // the name on the button that opened the dialog

const lines = (pairs) => Object.entries(pairs ?? {}).map(([key, value]) => html("div", {}, `${key} = ${value}`));
const known = (value, format) => Number.isFinite(value) && format(value);

function linkText(link) {
  const loss = link.loss >= 0.01 ? `, ${Math.round(100 * link.loss)}% loss` : "";
  return `${link.encrypted ? "encrypted" : "unencrypted"}${loss}`;
}

function aboutHost(host) {
  const clients = hosts.filter((other) => other.head === host.name && other !== host).map((other) => other.name);
  const toHead = Number.isFinite(host.toHeadMs) && `, ${ms(host.toHeadMs)} away`;
  const facts = terms({
    state: host.role || host.state ? stateText(host) : "not listed in this view",
    problems: host.problems?.length === 0 && (host.tells_problems ? "none" : "not known"),
    head: host.head && host.head !== host.name && [hostLink(host.head), toHead],
    standby: host.role === "head" && host.standby && hostLink(host.standby),
    address: host.address,
    zone: host.zone,
    meta: lines(host.meta),
    "from this node": host.distanceText,
    link: host.link && linkText(host.link),
    version: host.version,
    keys: host.keys?.join(", "),
    "opening cost": host.opening_cost === "inf" ? "infinite" : known(host.opening_cost, number),
    demand: known(host.demand, number),
    radius: known(host.radius_ms, ms),
    settings: lines(host.settings),
    "its own map": host.http && html("a", { href: `http://${host.http}/`, rel: "noreferrer" }, host.http),
    clients: someHosts(clients, MAX_CLIENTS_NAMED),
  });
  return [
    html("h2", {}, html("bdi", {}, host.name), host.role && tag(host.role, `role ${host.role}`), stateTags(host)),
    host.problems?.length > 0 && html("ul", {}, worstFirst(host.problems).map((problem) => problemItem(problem))),
    html("dl", {}, facts),
  ];
}

/** Two hosts may share a name by mistake, and then both are shown. */
function drawDetails() {
  if (opened === null) return;
  const named = hosts.filter((host) => host.name === opened);
  redraw($("about"), named.length ? named.map(aboutHost) : aboutHost({ name: opened }));
}

function openDetails(name) {
  opener ??= name;
  opened = name;
  drawDetails();
  $("details").showModal();
  $("close").focus();
}

/** The browser gives the focus back to the opening button, unless a refresh has replaced that meanwhile. */
function afterDetails() {
  if ($("details").open) return; // this event comes late, and the next host may be open already
  const focusIsLost = document.activeElement === document.body || $("details").contains(document.activeElement);
  if (focusIsLost) focusHost(document.querySelector("main:not([hidden])"), opener);
  opened = opener = null;
}
