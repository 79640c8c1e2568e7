// The forms: waveforms, the controller, injected faults and recordings.

import { attempt, byId, list, make, tell } from "./page.js";

/** @param {import("./rig.js").Rig} rig @param {import("./commander.js").Commander} commander */
export function wireTools(rig, commander) {
  const all = () => rig.description.channels.map((_, index) => index + 1);
  const ask = (request) => attempt(() => rig.request(request));
  const onSubmit = (id, action) => (byId(id).onsubmit = (event) => (event.preventDefault(), action()));
  const isRecording = () => rig.status?.recordings.some(({ state }) => state === "recording");

  onSubmit("wave", () => {
    const [centre, amplitude, hz] = ["centre", "amplitude", "hz"].map((name) => byId(`wave-${name}`).valueAsNumber);
    const [channel, shape] = [byId("wave-channel").value, byId("wave-shape").value];
    attempt(() => commander.play(channel === "all" ? all() : [Number(channel)], { shape, centre, amplitude, hz }));
  });
  onSubmit("inject", () => ask({ action: "inject", fault: byId("inject-kind").value, channel: Number(byId("inject-channel").value) }));
  byId("release").onclick = () => attempt(() => commander.release(all()));
  byId("clear").onclick = () => ask({ action: "clear" });
  byId("controller").onchange = ({ target }) => (ask({ action: "controller", name: target.value }), target.blur());
  byId("record").onclick = () => ask(isRecording() ? { action: "stop-recording" } : { action: "start-recording", format: byId("format").value });

  rig.on("open", ({ controllers, faults }) => {
    const offer = (id, choices) => list(id, choices, (choice) => new Option(choice));
    offer("wave-channel", [...all(), "all"]);
    offer("inject-channel", all());
    offer("inject-kind", faults);
    offer("controller", controllers);
    byId("inject").hidden = faults.length === 0;
  });
  rig.on("status", ({ channels, recordings }) => {
    // It is blank while the channels differ, and left alone while someone chooses.
    const laws = new Set(channels.map(({ controller }) => controller));
    if (document.activeElement !== byId("controller")) byId("controller").value = laws.size === 1 ? [...laws][0] : "";
    tell("record", isRecording() ? "Stop recording" : "Start recording");
    byId("record").classList.toggle("on", isRecording());
    list("recordings", [...recordings].reverse(), recordingItem);
  });
}

/** @param {{name: string, state: string, error: string | null}} recording @returns {Node} */
function recordingItem({ name, state, error }) {
  if (state === "recording" || state === "saving") return make("li", {}, `${name}: ${state}…`);
  const link = make("a", { href: `/recordings/${name}${location.search}`, download: name }, `Download ${name}`);
  return make("li", {}, link, error ? ` (it broke off: ${error})` : "");
}
