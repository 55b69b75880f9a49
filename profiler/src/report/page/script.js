"use strict";
const byId = id => document.getElementById(id);
const frames = [...document.querySelectorAll(".frame")].map(element => ({
  element, left: +element.dataset.left, width: +element.dataset.width, row: +element.dataset.row,
}));
const SLACK = 1e-6;
const covers = (outer, inner) =>
  outer.left <= inner.left + SLACK && inner.left + inner.width <= outer.left + outer.width + SLACK;

function zoom(chosen) {
  for (const frame of frames) {
    const isBelow = frame.row < chosen.row;
    frame.element.hidden = !(isBelow ? covers(frame, chosen) : covers(chosen, frame));
    frame.element.style.left = isBelow ? "0" : `${100 * (frame.left - chosen.left) / chosen.width}%`;
    frame.element.style.width = isBelow ? "100%" : `${100 * frame.width / chosen.width}%`;
  }
  byId("reset").hidden = chosen === frames[0];
}

function showStep(id) {
  const step = byId(id), pane = byId("source");
  document.querySelector(".chosen")?.classList.remove("chosen");
  if (!step) return;
  step.classList.add("chosen");
  pane.scrollTop += step.getBoundingClientRect().top - pane.getBoundingClientRect().top - pane.clientHeight / 2;
}

function search(text) {
  let share = 0, end = 0;
  // The frames come depth first, so one that starts before the last match ends lies above it.
  for (const frame of frames) {
    const isFound = text !== "" && frame.element.textContent.toLowerCase().includes(text.toLowerCase());
    frame.element.classList.toggle("found", isFound);
    if (isFound && frame.left + SLACK >= end) {
      share += frame.width;
      end = frame.left + frame.width;
    }
  }
  byId("matched").textContent = text === "" ? "" : `matched ${share.toFixed(1)}%`;
}

for (const frame of frames) {
  frame.element.addEventListener("click", () => { zoom(frame); showStep(frame.element.dataset.step); });
}
for (const link of document.querySelectorAll("a[data-step]")) {
  link.addEventListener("click", () => showStep(link.dataset.step));
}
byId("reset").addEventListener("click", () => zoom(frames[0]));
byId("search").addEventListener("input", event => search(event.target.value));
byId("sky").scrollTop = byId("sky").scrollHeight;
showStep([...document.querySelectorAll(".step")].sort((a, b) => heat(b) - heat(a))[0]?.id);

function heat(step) {
  return +step.title.match(/(\d+) samples, \d+ with its calls$/)[1];
}
