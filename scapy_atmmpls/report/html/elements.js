"use strict";
// Every element is made here, and a string only ever becomes a text node.

const byId = (id) => document.getElementById(id);

function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function placed(element, pixels) {
  for (const [side, value] of Object.entries(pixels)) element.style[side] = `${value}px`;
  return element;
}

function fill(parent, children) {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
}

function fieldList(fields) {
  const list = html("dl");
  for (const [name, value] of Object.entries(fields)) {
    const values = [value].flat();
    const nested = values.some((each) => each && typeof each === "object");
    list.append(html("dt", "", name), html("dd", "", ...(nested ? values.map(fieldList) : [values.join(", ")])));
  }
  return list;
}
