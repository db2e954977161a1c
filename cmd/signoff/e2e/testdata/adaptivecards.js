// Parses, validates and draws each card of a JSON file with Microsoft's renderer.
// It prints each one's complaints and text.
const { readFileSync } = require("node:fs");
const { JSDOM } = require("jsdom");

const { window } = new JSDOM("", { pretendToBeVisual: true });
Object.assign(globalThis, { window, self: window, document: window.document });
for (const name of Object.getOwnPropertyNames(window).filter((name) => name.startsWith("HTML"))) {
  globalThis[name] = window[name];
}
// The renderer writes innerText, which jsdom lacks.
Object.defineProperty(window.HTMLElement.prototype, "innerText", {
  set(text) {
    this.textContent = text;
  },
});
const { AdaptiveCard, SerializationContext, Versions } = require("adaptivecards/dist/adaptivecards.js");

function draw(json) {
  const card = new AdaptiveCard();
  const context = new SerializationContext(Versions.v1_5);
  card.parse(json, context);
  const parsing = Array.from({ length: context.eventCount }, (_, i) => context.getEventAt(i));
  const complaints = [...parsing, ...card.validateProperties().validationEvents].map((event) => event.message);
  return { complaints, text: card.render().textContent };
}

console.log(JSON.stringify(JSON.parse(readFileSync(process.argv[2], "utf8")).map(draw)));
