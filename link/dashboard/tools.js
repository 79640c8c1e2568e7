// The forms: waveforms, the controller, injected faults and recordings.

import { attempt, byId, list, make, numberIn, tell } from "./page.js";

/** A client that streams has taken its channels back by then. */
const RETAKEN_MS = 600;

/** @param {import("./rig.js").Rig} rig @param {import("./commander.js").Commander} commander */
export function wireTools(rig, commander) {
  const all = () => rig.description.channels.map((_, index) => index + 1);
  const ask = (request) => attempt(() => rig.request(request));
  const onSubmit = (id, action) => (byId(id).onsubmit = (event) => (event.preventDefault(), action()));
  const isRecording = () => rig.status?.recordings.some(({ state }) => state === "recording");

  const play = () => {
    const [centre, amplitude, hz] = ["centre", "amplitude", "hz"].map((name) => numberIn(byId(`wave-${name}`)));
    const [channel, shape] = [byId("wave-channel").value, byId("wave-shape").value];
    commander.play(channel === "all" ? all() : [Number(channel)], { shape, centre, amplitude, hz });
  };
  const releaseAll = async () => {
    await commander.release(all());
    await new Promise((resume) => setTimeout(resume, RETAKEN_MS));
    const taken = rig.status.channels.find(({ client }) => client && client !== rig.name);
    if (taken) throw new Error(`${taken.client} has taken channel ${taken.channel} back. Only the emergency stop overrules a client`);
  };

  onSubmit("wave", () => attempt(play));
  onSubmit("law", () => ask({ action: "controller", name: byId("controller").value }));
  onSubmit("inject", () => ask({ action: "inject", fault: byId("inject-kind").value, channel: Number(byId("inject-channel").value) }));
  byId("release").onclick = () => attempt(releaseAll);
  // In that state, the button's own words say so.
  byId("clear").onclick = () => ask({ action: "clear", air_is_cut: rig.status.state === "holding-stuck-valve" });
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
    const laws = `in use: ${[...new Set(channels.map(({ controller }) => controller))].join(", ")}`;
    if (byId("laws").textContent !== laws) byId("controller").value = channels[0].controller;
    tell("laws", laws);
    tell("record", isRecording() ? "Stop recording" : "Start recording");
    byId("record").classList.toggle("on", isRecording());
    list("recordings", [...recordings].reverse(), recordingItem);
  });
}

/** @param {{name: string, state: string, error: string | null}} recording @returns {Node} */
function recordingItem({ name, state, error }) {
  if (state === "recording" || state === "saving") return make("li", {}, `${name}: ${state}…`);
  if (name === "") return make("li", {}, `No recording: ${error}`);
  const link = make("a", { href: `/recordings/${name}${location.search}`, download: name }, `Download ${name}`);
  return make("li", {}, link, error ? ` (it broke off: ${error})` : "");
}
