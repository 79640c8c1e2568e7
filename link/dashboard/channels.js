// The table of channels: readings, set points, and which are plotted.

import { attempt, byId, make, numberIn } from "./page.js";
import { colourOf } from "./plots.js";

const STALE_S = 0.12;

export class ChannelTable {
  /** @type {{shown: HTMLInputElement, setPoint: HTMLInputElement, cells: HTMLElement[], wasOurs: boolean}[]} */ #lines;
  /** @type {{row?: import("./rig.js").Row, sample?: import("./rig.js").Row}[]} */ #latest;

  /**
   * @param {any} description
   * @param {import("./commander.js").Commander} commander
   * @param {(numbers: number[]) => void} show Is told which channels to plot.
   */
  constructor(description, commander, show) {
    const report = () => show(this.#lines.flatMap(({ shown }, index) => (shown.checked ? [index + 1] : [])));
    byId("rows").replaceChildren();
    this.#lines = description.channels.map((limits, index) => addLine(index + 1, limits, commander, report));
    this.#latest = this.#lines.map(() => ({}));
    byId("show-all").onchange = ({ target }) => {
      for (const { shown } of this.#lines) shown.checked = target.checked;
      report();
    };
    report();
  }

  /** @param {import("./rig.js").Row[]} rows */
  add(rows) {
    for (const row of rows) {
      this.#latest[row.channel - 1].row = row;
      if (row.measured_kpa !== null) this.#latest[row.channel - 1].sample = row;
    }
  }

  /** @param {import("./rig.js").Rig} rig @param {import("./commander.js").Commander} commander */
  draw(rig, commander) {
    this.#lines.forEach((line, index) => {
      const { row, sample } = this.#latest[index];
      const [wave, client] = [commander.waves.get(index + 1), rig.status?.channels[index]?.client];
      // A number that is no longer commanded must not look as if it were.
      const isOurs = wave?.shape === "constant";
      if (line.wasOurs && !isOurs) line.setPoint.value = "";
      line.wasOurs = isOurs;
      line.setPoint.placeholder = wave && !isOurs ? wave.shape : "";
      if (!row) return;
      const texts = [
        row.time_s - sample?.time_s < STALE_S ? sample.measured_kpa.toFixed(1) : "none",
        row.reference_kpa.toFixed(1),
        `${row.duty_pct.toFixed(0)} %`,
        row.at_rest ? "sealed" : row.mode ? "inflate" : "deflate",
        client === rig.name ? "this page" : (client ?? ""),
      ];
      texts.forEach((text, column) => line.cells[column].textContent !== text && (line.cells[column].textContent = text));
      line.cells[4].title = client ?? "";
    });
  }
}

/** @param {number} number @param {any} limits @param {import("./commander.js").Commander} commander @param {() => void} report */
function addLine(number, { min_kpa, max_kpa }, commander, report) {
  const shown = make("input", { type: "checkbox", checked: number <= 16, onchange: report, ariaLabel: `Plot channel ${number}` });
  const swatch = make("span", { className: "swatch" });
  swatch.style.background = colourOf(number);
  const setPoint = make("input", { className: "number", autocomplete: "off", title: `${min_kpa} to ${max_kpa} kPa`, ariaLabel: `Set point of channel ${number}` });
  setPoint.onkeydown = ({ key }) => {
    if (key !== "Enter") return;
    attempt(() => {
      if (setPoint.value.trim() === "") return commander.release([number]);
      commander.play([number], { shape: "constant", centre: numberIn(setPoint), amplitude: 0, hz: 0 });
    });
  };
  const cells = Array.from({ length: 5 }, () => make("td", { className: "reading" }));
  const name = make("td", {}, make("label", {}, shown, swatch, String(number)));
  byId("rows").append(make("tr", {}, name, ...cells.slice(0, 4), make("td", {}, setPoint), cells[4]));
  return { shown, setPoint, cells, wasOurs: false };
}
