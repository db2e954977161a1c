// Keeps the part of a page marked #live current. Every page works without this.
"use strict";

const boxes = () => [...document.querySelectorAll("input[name=request]")];
let shown = document.getElementById("live")?.innerHTML;

async function refresh() {
  const live = document.getElementById("live");
  if (document.hidden || live.dataset.source === "") return;
  const response = await fetch(live.dataset.source ?? location.href, { redirect: "manual" });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("live");
  if (!fresh || fresh.innerHTML === shown) return;

  // What is being decided never changes under the reader: they are told instead.
  if (fresh.dataset.version !== live.dataset.version) document.getElementById("stale").hidden = false;

  // A box's value names a revision, so one that was revised loses its tick.
  const ticked = new Set(boxes().filter((box) => box.checked).map((box) => box.value));
  const nameOf = (element) => element.value ?? element.href;
  const focused = live.contains(document.activeElement) && nameOf(document.activeElement);
  shown = fresh.innerHTML;
  live.replaceChildren(...fresh.childNodes);
  for (const box of boxes()) box.checked = ticked.has(box.value);
  [...live.querySelectorAll("a, input, button")].find((element) => nameOf(element) === focused)?.focus();
}

async function keepCurrent() {
  await refresh().catch(() => {}); // The server may be restarting.
  setTimeout(keepCurrent, 2000);
}
if (shown !== undefined) setTimeout(keepCurrent, 2000);

const selectAll = document.getElementById("select-all");
if (selectAll) {
  selectAll.hidden = false;
  selectAll.addEventListener("click", () => {
    const all = boxes().every((box) => box.checked);
    for (const box of boxes()) box.checked = !all;
  });
}
