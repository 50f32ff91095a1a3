"use strict";
// What both views share. Names come from other hosts: they enter the page as text nodes only, never as markup.

const $ = (id) => document.getElementById(id);
const number = (value) => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
const ms = (value) => (value === null ? "–" : `${number(value)} ms`);
const count = (n, thing) => `${n} ${thing}${n === 1 ? "" : "s"}`;
const html = (tag, ...rest) => fill(document.createElement(tag), ...rest);
const svg = (tag, ...rest) => fill(document.createElementNS($("map").namespaceURI, tag), ...rest);

function fill(element, attributes, ...children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

/** Fetch JSON from the daemon. The result is null if the daemon gives no answer. */
async function fetchJson(path, timeoutMs) {
  try {
    const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}
