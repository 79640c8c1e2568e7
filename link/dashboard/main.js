// Joins the parts of the page.

import { ChannelTable } from "./channels.js";
import { Commander } from "./commander.js";
import { showConnection, showStatus } from "./notices.js";
import { byId, complain, tell } from "./page.js";
import { Plots } from "./plots.js";
import { Rig } from "./rig.js";
import { wireTools } from "./tools.js";

const DRAW_MS = 80;

const rig = new Rig();
const commander = new Commander(rig, complain);
/** @type {Plots | undefined} */ let plots;
/** @type {ChannelTable | undefined} */ let table;
/** A connection can die unnoticed, so a stop counts only once the rig's status shows it. */
let stopIsPending = false;

function emergencyStop() {
  commander.waves.clear();
  stopIsPending = true;
  rig.publish("/emergency_stop", true);
}

// A press counts, even if the finger then slips off.
byId("stop").onpointerdown = byId("stop").onclick = emergencyStop;
// An open drop-down list swallows the press, but not the release.
for (const kind of ["keydown", "keyup"]) addEventListener(kind, ({ key }) => key === "Escape" && emergencyStop(), { capture: true });

rig.on("open", (description) => {
  if (stopIsPending) emergencyStop();
  tell("rig", `${description.virtual ? "virtual" : "PHYSICAL"} rig: ${description.rig}`);
  byId("rig").classList.toggle("physical", !description.virtual);
  plots?.destroy();
  plots = new Plots(description.channels.length);
  table = new ChannelTable(description, commander, (numbers) => plots.show(numbers));
});
rig.on("close", () => showConnection(rig, stopIsPending));
rig.on("status", (status) => {
  stopIsPending &&= !status.emergency_stop;
  showStatus(status);
});
rig.on("rows", (rows) => {
  plots.add(rows);
  table.add(rows);
});
wireTools(rig, commander);

// Each draw waits for the last, so that a slow tablet still has time for the emergency stop.
function draw() {
  setTimeout(() => requestAnimationFrame(draw), DRAW_MS);
  showConnection(rig, stopIsPending);
  plots?.draw(Number(byId("span").value));
  table?.draw(rig, commander);
}
draw();
