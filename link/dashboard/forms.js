// The forms: waveforms, the controller, injected faults and recordings.

import { byId, createElement, parseNumber, runAction, setList, setText } from "./page.js";

/** Within this time of a release, a streaming client has taken its channels back. */
const RETAKE_DELAY_MS = 600;

/** @param {import("./rig.js").Rig} rig @param {import("./setpoints.js").SetpointSender} sender */
export function setUpForms(rig, sender) {
  const allChannels = () => rig.description.channels.map((_, index) => index + 1);
  const sendRequest = (request) => runAction(() => rig.request(request));
  const onSubmit = (id, action) => {
    byId(id).onsubmit = (event) => {
      event.preventDefault();
      action();
    };
  };
  const isRecording = () => rig.status?.recordings.some(({ state }) => state === "recording");

  const play = () => {
    const [centre, amplitude, hz] = ["centre", "amplitude", "hz"].map((name) => parseNumber(byId(`wave-${name}`)));
    const [channel, shape] = [byId("wave-channel").value, byId("wave-shape").value];
    sender.play(channel === "all" ? allChannels() : [Number(channel)], { shape, centre, amplitude, hz });
  };
  const releaseAll = async () => {
    await sender.release(allChannels());
    await new Promise((resume) => setTimeout(resume, RETAKE_DELAY_MS));
    const taken = rig.status.channels.find(({ client }) => client && client !== rig.name);
    if (taken) throw new Error(`${taken.client} has taken channel ${taken.channel} back. Only the emergency stop overrides a client`);
  };

  onSubmit("wave", () => runAction(play));
  onSubmit("law", () => sendRequest({ action: "controller", name: byId("controller").value }));
  onSubmit("inject", () => sendRequest({ action: "inject", fault: byId("inject-kind").value, channel: Number(byId("inject-channel").value) }));
  byId("release").onclick = () => runAction(releaseAll);
  byId("record").onclick = () => sendRequest(isRecording() ? { action: "stop-recording" } : { action: "start-recording", format: byId("format").value });

  rig.on("open", ({ controllers, faults }) => {
    const setOptions = (id, choices) => setList(id, choices, (choice) => new Option(choice));
    setOptions("wave-channel", [...allChannels(), "all"]);
    setOptions("inject-channel", allChannels());
    setOptions("inject-kind", faults);
    setOptions("controller", controllers);
    byId("inject").hidden = faults.length === 0;
  });
  let previousLaws = "";
  rig.on("status", ({ channels, recordings }) => {
    const laws = [...new Set(channels.map(({ controller }) => controller))].join(", ");
    // Update the drop-down only after a change, so that a choice that is not yet submitted stays.
    if (laws !== previousLaws) byId("controller").value = channels[0].controller;
    previousLaws = laws;
    setText("laws", `in use: ${laws}`);
    setText("record", isRecording() ? "Stop recording" : "Start recording");
    byId("record").classList.toggle("on", isRecording());
    setList("recordings", [...recordings].reverse(), recordingItem);
  });
}

/** @param {{name: string, state: string, error: string | null}} recording @returns {Node} */
function recordingItem({ name, state, error }) {
  if (state === "recording" || state === "saving") return createElement("li", {}, `${name}: ${state}…`);
  if (name === "") return createElement("li", {}, `No recording: ${error}`);
  const link = createElement("a", { href: `/recordings/${name}${location.search}`, download: name }, `Download ${name}`);
  return createElement("li", {}, link, error ? ` (the recording ended early: ${error})` : "");
}
