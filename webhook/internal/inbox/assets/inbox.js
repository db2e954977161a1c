// Shows times in the reader's own zone, and keeps the parts of a page that are
// marked data-live current. Every page works without this.
"use strict";

const pollEvery = 2000;
const clock = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", hour: "numeric", minute: "2-digit" });
const calendar = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "long" });
const relative = new Intl.RelativeTimeFormat("en");

function ago(date) {
  const minutes = (Date.now() - date) / 60_000;
  for (const [unit, size] of [["day", 1440], ["hour", 60], ["minute", 1]]) {
    if (minutes >= size) return relative.format(-Math.floor(minutes / size), unit);
  }
  return "just now";
}

function showTimes() {
  for (const time of document.querySelectorAll("time")) {
    const date = new Date(time.dateTime);
    const format = date.getFullYear() === new Date().getFullYear() ? clock : calendar;
    time.textContent = time.classList.contains("ago") ? ago(date) : format.format(date);
    time.title = calendar.format(date);
  }
}

const boxes = () => [...document.querySelectorAll("input[name=request]")];

function replace(part, fresh) {
  // What is being decided never changes under the reader: they are told instead.
  if (fresh.dataset.version !== part.dataset.version) document.getElementById("stale").hidden = false;

  // A box's value names a revision, so one that was revised loses its tick.
  const ticked = new Set(boxes().filter((box) => box.checked).map((box) => box.value));
  const nameOf = (element) => element.value ?? element.href;
  const focused = part.contains(document.activeElement) && nameOf(document.activeElement);
  part.replaceChildren(...fresh.childNodes);
  for (const box of boxes()) box.checked = ticked.has(box.value);
  [...part.querySelectorAll("a, input, button")].find((element) => nameOf(element) === focused)?.focus();
}

// The server answers 304 for as long as the page's tag names the present state.
async function refresh(source) {
  const response = await fetch(source, { redirect: "manual", headers: { "If-None-Match": document.body.dataset.tag } });
  if (response.status !== 200) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  for (const part of document.querySelectorAll("[data-live]")) replace(part, page.getElementById(part.id));
  document.body.dataset.tag = response.headers.get("ETag");
  showTimes();
}

async function keepCurrent(source) {
  if (!document.hidden) await refresh(source).catch(() => {}); // The server may be restarting.
  setTimeout(keepCurrent, pollEvery, source);
}

showTimes();
setInterval(showTimes, 30_000);

const source = document.getElementById("live")?.dataset.source ?? location.href;
if (document.body.dataset.tag && source) setTimeout(keepCurrent, pollEvery, source);

const selectAll = document.getElementById("select-all");
if (selectAll) {
  selectAll.hidden = false;
  selectAll.addEventListener("click", () => {
    const all = boxes().every((box) => box.checked);
    for (const box of boxes()) box.checked = !all;
  });
}

// A day starts in the reader's own zone.
document.getElementById("away")?.addEventListener("submit", ({ target: { elements } }) => {
  elements.offset.value = new Date(elements.until.value + "T00:00").getTimezoneOffset();
});
