"use strict";

// Scrolls only the panel, so that the page stays where the reader put it.
function reveal(element, panel) {
  const top = element.getBoundingClientRect().top - panel.getBoundingClientRect().top;
  if (top < 30 || top > panel.clientHeight - 30) panel.scrollTop += top - panel.clientHeight / 2;
}

function stepper(viewer) {
  const steps = [...viewer.querySelectorAll(".step")];
  const changes = steps.map((step) => JSON.parse(step.dataset.values));
  const cells = [...viewer.querySelectorAll(".values td")];
  const number = (step) => step.querySelector(".index").textContent;
  let current = 0;

  function show(index) {
    current = Math.max(0, Math.min(steps.length - 1, index));
    const values = Object.assign({}, ...changes.slice(0, current + 1));
    cells.forEach((cell, i) => { cell.textContent = values[i]; });
    const lines = steps[current].dataset.lines.split(" ");
    const marked = {
      ".sequence": [steps[current]],
      ".values": current ? Object.keys(changes[current]).map((i) => cells[i].parentNode) : [],
      ".source": lines.flatMap((line) => [...viewer.querySelectorAll(`[data-line="${line}"]`)]),
    };
    viewer.querySelectorAll(".now").forEach((element) => element.classList.remove("now"));
    for (const [panel, elements] of Object.entries(marked)) {
      elements.forEach((element) => element.classList.add("now"));
      if (elements.length) reveal(elements[0], viewer.querySelector(panel));
    }
    viewer.querySelector("output").textContent =
      `Step ${number(steps[current])} of ${number(steps.at(-1))}`;
  }

  viewer.addEventListener("click", (event) => {
    const step = event.target.closest(".step");
    if (step) show(steps.indexOf(step));
    if (event.target.dataset.move) show(current + Number(event.target.dataset.move));
  });
  show(steps.length - 1);
  return (key) => {
    const moves = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 };
    const move = { ...moves, Home: -steps.length, End: steps.length }[key];
    if (move) show(current + move);
    return Boolean(move);
  };
}

const viewers = new Map([...document.querySelectorAll(".viewer")].map((v) => [v, stepper(v)]));

// Left and right also work without focus, on the first run in sight.
document.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const sideways = event.key === "ArrowLeft" || event.key === "ArrowRight";
  const inSight = [...viewers.keys()].find((v) => v.getBoundingClientRect().bottom > 100);
  const viewer = document.activeElement.closest(".viewer") ?? (sideways ? inSight : null);
  if (viewer && viewers.get(viewer)(event.key)) event.preventDefault();
});
