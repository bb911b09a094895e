// Small helpers for the page. Text only ever goes in as text.

import { Lost } from "./daemon.js";

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

let toastTimer;
export function toast(text) {
  Object.assign($("toast"), { textContent: text, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("toast").hidden = true), Math.max(5000, 70 * text.length));
}

export function reportBug(error) {
  if (error instanceof TypeError || error instanceof ReferenceError) console.error(error);
}

// What a button does. A second click is ignored while the first is at work, and a failure is told.
export function action(task, tell = toast) {
  let running = false;
  return async (event) => {
    event.preventDefault();
    if (running) return;
    running = true;
    try {
      await task();
    } catch (error) {
      reportBug(error);
      tell(error.message);
    }
    running = false;
  };
}

// Wraps an async task so that one runs at a time, and calls made meanwhile cause one more run.
export function latest(task) {
  let running = false, again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      try {
        await task();
      } catch (error) {
        reportBug(error);
        if (!(error instanceof Lost)) toast(error.message);
      }
    }
    running = false;
  };
}

export const number = (text) => (text.trim() ? Number(text.trim().replace(",", ".")) : NaN);

export const ppm = (value) => `${Number(value.toPrecision(2))} ppm`;

// Plain HTTP from another PC has no clipboard object, and there the older way still works.
export async function copy(text, done) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    const field = document.body.appendChild(element("textarea", { value: text, className: "unseen" }));
    field.select();
    const copied = document.execCommand("copy");
    field.remove();
    if (!copied) return toast("The browser refused to copy.");
  }
  toast(done);
}

export function download(name, href) {
  element("a", { download: name, href }).click();
}
