"use strict";
// Making and changing elements. Names come from other hosts: they enter the page as text only, never as markup.

const $ = (id) => document.getElementById(id);
const number = (value) => String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
const ms = (value) => (value === null ? "–" : `${number(value)} ms`);
const count = (n, thing) => `${n} ${thing}${n === 1 ? "" : "s"}`;
const html = (tag, ...rest) => fill(document.createElement(tag), ...rest);
const svg = (tag, ...rest) => fill(document.createElementNS($("map").namespaceURI, tag), ...rest);

/** Children may be nested in lists. A false one is left out, so that `condition && child` works. */
function fill(element, attributes, ...children) {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

/** The terms and values of a `dl`, without those that have no value. */
function terms(values) {
  const known = Object.entries(values).filter(([, value]) => value && value.length !== 0);
  return known.map(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]);
}

/** A time of day, with its date unless that is today. */
function clock(time) {
  const at = new Date(time), today = at.toDateString() === new Date().toDateString();
  return html("time", { datetime: at.toISOString() }, today ? at.toLocaleTimeString() : at.toLocaleString());
}

/** Give an element new children. The keyboard's focus stays with its host, even if that moves to another group. */
function redraw(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.dataset.name;
  patch(element, html("div", {}, children));
  if (focused && document.activeElement.dataset.name !== focused) focusHost(element, focused);
}

/** Replace only what differs from the model, so that a selection of text or a click under way survives. */
function patch(element, model) {
  const old = [...element.childNodes], wanted = [...model.childNodes];
  wanted.forEach((child, i) => {
    if (!old[i]) element.append(child);
    else if (old[i].cloneNode().isEqualNode(child.cloneNode())) patch(old[i], child);
    else old[i].replaceWith(child);
  });
  for (const child of old.slice(wanted.length)) child.remove();
}

function focusHost(within, name) {
  const buttons = [...within.querySelectorAll("button[data-name]")];
  buttons.find((button) => button.dataset.name === name && button.checkVisibility())?.focus({ preventScroll: true });
}
