// Finding hosts by any words that describe them.

const compareLetters = new Intl.Collator("en", { sensitivity: "base" }).compare;
const PLAIN_LETTERS = [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ", "AE", "OE"];

/** Text without case or accents. Unicode does not split the stroke off Ø or Ł, but the collator knows those. */
function plain(text) {
  const bare = text.toUpperCase().normalize("NFKD").replace(/\p{Mark}/gu, "");
  return bare.replace(/[^ -~]/gu, (letter) => PLAIN_LETTERS.find((each) => compareLetters(each, letter) === 0) ?? letter);
}

function wordsFor(host) {
  const meta = Object.entries(host.meta ?? {}).map(([key, value]) => `${key}=${value}`);
  const problems = (host.problems ?? []).flatMap(({ kind, severity }) => [kind, severity, "problems"]);
  const words = [host.name, host.address, host.zone, host.role, host.state, host.isStandby && "standby", ...meta, ...problems];
  return plain(words.filter(Boolean).join(" "));
}

/** The hosts that have every word of the search box. */
function foundHosts() {
  const wanted = plain($("find").value).split(" ").filter(Boolean);
  if (!wanted.length) return hosts;
  return hosts.filter((host) => {
    const words = wordsFor(host);
    return wanted.every((word) => words.includes(word));
  });
}

function openFirstFound(event) {
  const [first] = event.key === "Enter" && !event.isComposing ? foundHosts() : [];
  if (!first) return;
  event.preventDefault(); // or the same key would press the dialog's button
  openDetails(first.name);
}
