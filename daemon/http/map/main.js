// Ask the daemon, and draw the view that the page's URL names.

const STATUS_EVERY_MS = 1000, EVENTS_EVERY_MS = 3000, MEMBERS_EVERY_MS = 2000, STREAM_EVERY_MS = 3000;
const TIMEOUT_MS = 3000, MEMBERS_TIMEOUT_MS = 9000;

// The daemon's latest answers. `membersAreOld` is set while the page does not ask for them, or gets no answer.
const latest = { status: null, heardAt: null, offline: false, events: [], members: null, membersAreOld: true };
let stream = null;

const showsCluster = () => location.hash === "#all";

function currentVerdict() {
  if (latest.offline) return offlineVerdict(latest.heardAt);
  if (!latest.status) return { level: "unknown", title: "Asking the daemon…" };
  if (!showsCluster()) return nodeVerdict(latest.status);
  return latest.membersAreOld ? { level: "unknown", title: "Asking every node…" } : clusterVerdict(latest.members);
}

function draw() {
  const { status, members } = latest, whole = showsCluster();
  $("to-node").ariaCurrent = whole ? null : "page";
  $("to-cluster").ariaCurrent = whole ? "page" : null;
  $("node").hidden = !status || whole;
  $("cluster").hidden = !status || !members || !whole;
  document.body.classList.toggle("stale", latest.offline || (whole && latest.membersAreOld));
  if (status) setHosts(whole && members ? hostsOfCensus(members, status) : hostsOfStatus(status));
  const verdict = currentVerdict();
  drawVerdict(verdict);
  if (!status) return;

  document.title = `${SIGNS[verdict.level]} ${status.name}: ${status.role} · overlayd`;
  redraw($("name"), status.name);
  redraw($("role"), tag(status.role, `role ${status.role}`), stateTags(ownHost(status)));
  if (!whole) {
    drawNode(status);
    drawEvents(latest.events);
  } else if (members) {
    drawCluster(members, verdict.level === "well");
  }
  drawDetails();
}

/** The result is null if the daemon gives no answer. */
async function fetchJson(path, timeoutMs = TIMEOUT_MS) {
  try {
    const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function askStatus() {
  const status = await fetchJson("v1/status");
  latest.offline = !status;
  if (status) Object.assign(latest, { status, heardAt: new Date() });
  draw();
}

async function askEvents() {
  if (showsCluster() || document.hidden) return;
  latest.events = (await fetchJson("v1/events")) ?? latest.events;
  drawEvents(latest.events);
}

/** A census costs every node, so the cluster is asked only while its view is on screen. */
async function askMembers() {
  if (!showsCluster() || document.hidden) {
    latest.membersAreOld = true;
    return;
  }
  const members = await fetchJson("v1/members", MEMBERS_TIMEOUT_MS);
  latest.membersAreOld = !members;
  latest.members = members ?? latest.members;
  draw();
}

/** The stream only says when to ask. A daemon takes few readers, so a hidden tab gives up its place. */
async function keepStream() {
  if (document.hidden) return stream?.close();
  if (stream && stream.readyState !== EventSource.CLOSED) return;
  stream = new EventSource("v1/watch");
  stream.onmessage = stream.onerror = askAtOnce;
}

/** Run a job again and again, with a pause between. Returns a function that ends the pause, or skips the next. */
function repeat(job, pauseMs) {
  let hurry;
  async function run() {
    const hurried = new Promise((resolve) => (hurry = resolve));
    await job().catch(reportError);
    setTimeout(hurry, pauseMs);
    hurried.then(run);
  }
  run();
  return () => hurry();
}

const questions = [repeat(askStatus, STATUS_EVERY_MS), repeat(askEvents, EVENTS_EVERY_MS), repeat(askMembers, MEMBERS_EVERY_MS)];
const checkStream = repeat(keepStream, STREAM_EVERY_MS);

function askAtOnce() {
  for (const hurry of questions) hurry();
}

const nameAt = (event) => event.target.closest("[data-name]")?.dataset.name ?? null;

addEventListener("resize", draw);
addEventListener("hashchange", draw);
addEventListener("hashchange", askAtOnce);
document.addEventListener("visibilitychange", askAtOnce);
document.addEventListener("visibilitychange", checkStream);
document.body.addEventListener("click", (event) => nameAt(event) !== null && openDetails(nameAt(event)));
$("why").addEventListener("toggle", draw);
$("why").addEventListener("pointerover", (event) => pointAt(nameAt(event)));
$("why").addEventListener("focusin", (event) => pointAt(nameAt(event)));
$("with-links").addEventListener("change", draw);
$("find").addEventListener("input", draw);
$("find").addEventListener("keydown", openFirstFound);
$("close").addEventListener("click", () => $("details").close());
$("details").addEventListener("click", (event) => event.target === $("details") && $("details").close()); // the backdrop
$("details").addEventListener("close", afterDetails);
draw();
