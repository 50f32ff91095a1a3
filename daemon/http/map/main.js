// Poll the daemon, and draw the view that the page's URL names.

const POLL_MS = 1000, TIMEOUT_MS = 3000;

let latest = null, heardAt = null;

function draw() {
  const whole = location.hash === "#all";
  $("to-node").ariaCurrent = whole ? null : "page";
  $("to-cluster").ariaCurrent = whole ? "page" : null;
  if (!latest) return;
  $("node").hidden = whole;
  $("cluster").hidden = !whole;
  document.title = `${latest.name}: ${latest.role} · overlayd`;
  $("name").textContent = latest.name;
  const role = latest.role === "head" && latest.state !== "head" ? `head, ${latest.state}` : latest.role;
  Object.assign($("role"), { textContent: role, className: latest.role, hidden: false });
  if ($("reason").textContent !== latest.reason) $("reason").textContent = latest.reason;
  drawWarnings(latest);
  if (whole) refreshCluster();
  else drawNode(latest);
}

async function poll() {
  const status = await fetchJson("v1/status", TIMEOUT_MS);
  setTimeout(poll, POLL_MS);
  document.body.classList.toggle("stale", !status);
  $("offline").hidden = Boolean(status);
  $("state").className = status?.settled ? "settled" : "";
  $("state").textContent = !status ? "unreachable" : status.settled ? "● live, settled" : "○ live, settling";
  if (!status) {
    const shown = heardAt ? ` This is its state at ${heardAt.toLocaleTimeString()}.` : "";
    $("offline").textContent = `The daemon is unreachable.${shown} Still trying.`;
    return;
  }
  // Redrawing drops a text selection, so do it only for news. The counters always move, so they are no news.
  const news = (state) =>
    JSON.stringify({ ...state, counters: null, refused: null, held_back_ms: state?.held_back_ms > 0 });
  const before = latest;
  [latest, heardAt] = [status, new Date()];
  if (news(before) !== news(status) || status.held_back_ms > before.held_back_ms) draw();
  refreshEvents(before?.reason !== status.reason);
  refreshCluster();
}

addEventListener("resize", draw);
addEventListener("hashchange", draw);
$("with-links").addEventListener("change", drawEvents);
$("find").addEventListener("input", drawCluster);
addEventListener("pointerover", (event) => pick(event.target.closest?.("[data-name]")?.dataset.name ?? null));
poll();
