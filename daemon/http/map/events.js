// The daemon's events, newest first.

const MAX_EVENTS_SHOWN = 200;

function drawEvents(events) {
  const wanted = events.filter((event) => $("with-links").checked || event.kind !== "link");
  const item = ({ time, kind, message }) => html("li", { "data-kind": kind }, clock(time), " ", html("span", {}, message));
  redraw($("changes"), wanted.length ? wanted.slice(-MAX_EVENTS_SHOWN).reverse().map(item) : html("li", {}, "None yet."));
}
