// The table of channels: readings, set points, and which are plotted.

import { byId, createElement, parseNumber, runAction } from "./page.js";
import { colourOf } from "./plots.js";

const STALE_S = 0.12;

export class ChannelTable {
  /** @type {{shown: HTMLInputElement, setPoint: HTMLInputElement, cells: HTMLElement[], hadSetPoint: boolean}[]} */ #lines;
  /** @type {{row?: import("./rig.js").Row, sample?: import("./rig.js").Row}[]} */ #latest;

  /**
   * @param {any} description
   * @param {import("./setpoints.js").SetpointSender} sender
   * @param {(numbers: number[]) => void} show Called with the channels to plot.
   */
  constructor(description, sender, show) {
    const updatePlots = () => show(this.#lines.flatMap(({ shown }, index) => (shown.checked ? [index + 1] : [])));
    byId("rows").replaceChildren();
    this.#lines = description.channels.map((limits, index) => addLine(index + 1, limits, sender, updatePlots));
    this.#latest = this.#lines.map(() => ({}));
    byId("show-all").onchange = ({ target }) => {
      for (const { shown } of this.#lines) shown.checked = target.checked;
      updatePlots();
    };
    updatePlots();
  }

  /** @param {import("./rig.js").Row[]} rows */
  add(rows) {
    for (const row of rows) {
      this.#latest[row.channel - 1].row = row;
      if (row.measured_kpa !== null) this.#latest[row.channel - 1].sample = row;
    }
  }

  /** @param {import("./rig.js").Rig} rig @param {import("./setpoints.js").SetpointSender} sender */
  draw(rig, sender) {
    this.#lines.forEach((line, index) => {
      const { row, sample } = this.#latest[index];
      const [wave, client] = [sender.waves.get(index + 1), rig.status?.channels[index]?.client];
      // Clear a set point that this page no longer sends, so that it does not look active.
      const hasSetPoint = wave?.shape === "constant";
      if (line.hadSetPoint && !hasSetPoint) line.setPoint.value = "";
      line.hadSetPoint = hasSetPoint;
      line.setPoint.placeholder = wave && !hasSetPoint ? wave.shape : "";
      if (!row) return;
      const texts = [
        row.time_s - sample?.time_s < STALE_S ? sample.measured_kpa.toFixed(1) : "none",
        row.reference_kpa.toFixed(1),
        `${row.duty_pct.toFixed(0)} %`,
        row.at_rest ? "sealed" : row.mode ? "inflate" : "deflate",
        client === rig.name ? "this page" : (client ?? ""),
      ];
      for (const [column, text] of texts.entries()) {
        if (line.cells[column].textContent !== text) line.cells[column].textContent = text;
      }
      line.cells[4].title = client ?? "";
    });
  }
}

/** @param {number} number @param {any} limits @param {import("./setpoints.js").SetpointSender} sender @param {() => void} updatePlots */
function addLine(number, { min_kpa, max_kpa }, sender, updatePlots) {
  const shown = createElement("input", { type: "checkbox", checked: number <= 16, onchange: updatePlots, ariaLabel: `Plot channel ${number}` });
  const swatch = createElement("span", { className: "swatch" });
  swatch.style.background = colourOf(number);
  const setPoint = createElement("input", { className: "number", autocomplete: "off", title: `${min_kpa} to ${max_kpa} kPa`, ariaLabel: `Set point of channel ${number}` });
  setPoint.onkeydown = ({ key }) => {
    if (key !== "Enter") return;
    runAction(() => {
      if (setPoint.value.trim() === "") return sender.release([number]);
      sender.play([number], { shape: "constant", centre: parseNumber(setPoint), amplitude: 0, hz: 0 });
    });
  };
  const cells = Array.from({ length: 5 }, () => createElement("td", { className: "reading" }));
  const name = createElement("td", {}, createElement("label", {}, shown, swatch, String(number)));
  byId("rows").append(createElement("tr", {}, name, ...cells.slice(0, 4), createElement("td", {}, setPoint), cells[4]));
  return { shown, setPoint, cells, hadSetPoint: false };
}
