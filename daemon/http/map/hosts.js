// A host as both views show it: its name, the tags of its state, and the button that opens its details.
// A host has the fields of a node of /v1/members, as far as they are known, and `isStandby` and `isSelf`.

// A state that is not listed here is ordinary, and gets no tag.
const STATES = {
  failing: { tone: "critical", meaning: "its service fails the check, or it loses packets" },
  unhealthy: { tone: "warning", meaning: "its health check fails, so it may not be a head" },
  lost: { tone: "warning", meaning: "it vanished without a goodbye" },
  "no answer": { tone: "warning", meaning: "it was asked, and did not answer" },
  drained: { tone: "idle", meaning: "it takes no role until it is resumed" },
  ineligible: { tone: "idle", meaning: "it may not be a head" },
  "held back": { tone: "idle", meaning: "after a failure or a change of head, it displaces no working head for a while" },
  warm: { tone: "standby", meaning: "it is a standby whose service already runs" },
  starting: { tone: "passing", meaning: "it is looking for neighbours" },
  restarting: { tone: "passing", meaning: "it is restarting in place" },
  waiting: { tone: "passing", meaning: "no head is near enough, and it waits for its turn to claim the role" },
  claiming: { tone: "passing", meaning: "it is claiming the role of head" },
  preparing: { tone: "passing", meaning: "its service is not ready yet" },
  leaving: { tone: "passing", meaning: "it serves until its clients have moved" },
};

let hosts = []; // those of the view that is on screen
let sharedDomain = "";

const byName = new Intl.Collator("en", { numeric: true }).compare;
const hostNamed = (name) => hosts.find((host) => host.name === name) ?? { name };
const shortName = (name) => (sharedDomain && name.endsWith(sharedDomain) ? name.slice(0, -sharedDomain.length) : name);

/** Names lose a domain such as ".example.com" only if all of them end in it, so no two come to look alike. */
function setHosts(all) {
  hosts = all.sort((a, b) => byName(a.name, b.name));
  const domain = hosts[0]?.name.match(/(?<=.)\.[a-z][\w-]*\.[a-z]+$/i)?.[0] ?? "";
  sharedDomain = hosts.every((host) => host.name.endsWith(domain)) ? domain : "";
}

const tag = (text, tone) => html("em", { class: `tag ${tone}` }, text);

function stateTags(host) {
  return [
    host.isStandby && tag("standby", "standby"),
    STATES[host.state] && tag(host.state, STATES[host.state].tone),
  ];
}

const stateText = ({ state }) => STATES[state] && `${state}: ${STATES[state].meaning}`;

/** A host's name, as a button that opens its details. */
function hostLink(name) {
  return html("button", { class: "link", "data-name": name }, shortName(name));
}

/** The same with the host's state. Its zone is told unless it is the group's. */
function hostChip(host, groupZone) {
  const severity = worstOf(host.problems ?? []);
  return html(
    "button",
    { class: `chip ${host.role ?? ""} ${severity ?? ""}`, "data-name": host.name },
    severity && sign(severity),
    html("bdi", {}, shortName(host.name)),
    host.zone && host.zone !== groupZone && html("small", { class: "zone" }, `zone ${host.zone}`),
    stateTags(host),
    host.isSelf && tag("this node", "self"),
  );
}

/** Links to the first few of some hosts, each in one piece with the mark that follows it. */
function someHosts(names, most, end = "") {
  const piece = (name, i) => html("span", { class: "piece" }, hostLink(name), i < names.length - 1 ? "," : end);
  const links = names.slice(0, most).map((name, i) => [i > 0 && " ", piece(name, i)]);
  return names.length > most ? [links, ` and ${names.length - most} more${end}`] : links;
}
