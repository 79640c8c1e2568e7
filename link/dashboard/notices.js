// How the rig and the connection stand, in words.

import { byId, list, make, tell } from "./page.js";

const STALE_MS = 400;
const UNCONFIRMED = "The emergency stop has NOT reached the rig, which does not answer. Stop it by hand. The stop is sent again if the connection returns.";
/** Events that the operator must act on. */
const URGENT = ["cut-the-air", "pressure-remains", "valves-out-of-reach"];

const sentence = (/** @type {string} */ text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
const where = (/** @type {any} */ { channel }) => (channel ? ` on channel ${channel}` : "");

/** @param {import("./rig.js").Rig} rig @param {boolean} stopIsPending */
export function showConnection(rig, stopIsPending) {
  const silentMs = performance.now() - rig.lastRowsAt;
  const isStale = !rig.isOpen || silentMs > STALE_MS;
  const state = rig.status?.state;
  let [label, mood, banner] = [state?.replaceAll("-", " ") ?? "connecting", state === "running" ? "good" : rig.status?.fault ? "bad" : "", ""];
  if (!rig.isOpen && (rig.description || performance.now() > 2 * STALE_MS || stopIsPending)) {
    [label, mood] = ["disconnected", "bad"];
    banner = stopIsPending
      ? UNCONFIRMED
      : "The connection is lost, and this page cannot stop the rig. Trying again…";
  } else if (rig.isOpen && isStale && state !== "starting") {
    [label, mood, banner] = ["stale", "bad", `The data is stale: nothing new for ${(silentMs / 1000).toFixed(1)} s. ${stopIsPending ? UNCONFIRMED : ""}`];
  }
  tell("state", label);
  tell("link", banner);
  byId("state").className = `pill ${mood}`;
  document.body.classList.toggle("stale", isStale);
}

/** @param {any} status */
export function showStatus({ state, fault, events, refused, timing }) {
  tell("timing", `bus load ${(100 * timing.bus_load).toFixed(0)} %, ${timing.missed_deadlines} missed deadlines`);
  const entries = [
    ...events.map((event) => [event.time_s, `${event.kind}${where(event)}: ${event.message}`]),
    ...refused.map(({ time_s, what, client, reason }) => [time_s, `refused ${what} from ${client}: ${reason}`]),
  ];
  list("log", entries.sort(([a], [b]) => b - a), ([time, text]) => make("li", {}, `${time.toFixed(1)} s: ${text}`));

  byId("fault").hidden = !fault;
  if (!fault) return;
  tell("fault-title", `Stopped by ${fault.kind}${where(fault)} at ${fault.time_s.toFixed(1)} s.`);
  tell("fault-text", sentence(fault.message));
  const urgent = events.filter((event) => URGENT.includes(event.kind) && event.time_s >= fault.time_s - 0.1);
  const notes = urgent.map((event) => `${event.channel ? `Channel ${event.channel}: ` : ""}${sentence(event.message)}`);
  list("fault-notes", [...notes, "Once it is cleared, a client that is still sending commands is obeyed again."], (note) => make("div", {}, note));
  byId("clear").disabled = state === "stopping";
  tell("clear", state === "holding-stuck-valve" ? "The air is cut: clear and restart" : "Clear and restart");
}
