// The daemon's events, newest first.

const EVENTS_EVERY_MS = 3000, MAX_EVENTS_SHOWN = 200;

let events = [], eventsDueAt = 0;

function drawEvents() {
  const wanted = events.filter((event) => $("with-links").checked || event.kind !== "link");
  const items = wanted.slice(-MAX_EVENTS_SHOWN).reverse().map(({ time, kind, message }) => {
    const at = new Date(time), today = at.toDateString() === new Date().toDateString();
    const when = html("time", { datetime: time, title: time }, today ? at.toLocaleTimeString() : at.toLocaleString());
    return html("li", { "data-kind": kind }, when, " ", html("span", {}, message));
  });
  $("history").hidden = !events.length;
  $("changes").replaceChildren(...items);
}

/** Fetch the events when they are due, or `atOnce` if the status has just changed. */
async function refreshEvents(atOnce) {
  if ($("node").hidden || document.hidden || (!atOnce && Date.now() < eventsDueAt)) return;
  eventsDueAt = Date.now() + EVENTS_EVERY_MS;
  const answer = await fetchJson("v1/events", EVENTS_EVERY_MS);
  if (answer && JSON.stringify(answer) !== JSON.stringify(events)) {
    events = answer;
    drawEvents();
  }
}
