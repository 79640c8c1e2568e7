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
let stopIsUnsent = false;

function emergencyStop() {
  commander.waves.clear();
  stopIsUnsent = !rig.publish("/emergency_stop", true);
  showConnection(rig, stopIsUnsent);
}

// A press counts, even if the finger then slips off.
byId("stop").onpointerdown = byId("stop").onclick = emergencyStop;
addEventListener("keydown", ({ key }) => key === "Escape" && emergencyStop(), { capture: true });

rig.on("open", (description) => {
  if (stopIsUnsent) emergencyStop();
  tell("rig", `${description.virtual ? "virtual" : "PHYSICAL"} rig: ${description.rig}`);
  byId("rig").classList.toggle("physical", !description.virtual);
  plots?.destroy();
  plots = new Plots(description.channels.length);
  table = new ChannelTable(description, commander, (numbers) => plots.show(numbers));
});
rig.on("close", () => showConnection(rig, stopIsUnsent));
rig.on("status", showStatus);
rig.on("rows", (rows) => {
  plots.add(rows);
  table.add(rows);
});
wireTools(rig, commander);

// Each draw waits for the last, so that a slow tablet still has time for the emergency stop.
function draw() {
  setTimeout(() => requestAnimationFrame(draw), DRAW_MS);
  showConnection(rig, stopIsUnsent);
  plots?.draw(Number(byId("span").value));
  table?.draw(rig, commander);
}
draw();
