// The three live plots.

const HISTORY_S = 30;
/** A sample is drawn until it is this old, and a longer pause between ticks is a gap. */
const STALE_S = 0.12;
const COLOURS = ["#1f66c9", "#e0700b", "#1d9448", "#cf2f3b", "#8149c7", "#8c5a3c", "#d246a5", "#0c9bab",
  "#8f8f00", "#123a75", "#f0a04b", "#66c27c", "#f08088", "#b395e6", "#59616e", "#62b6f0"];

/** @param {number} number @returns {string} */
export const colourOf = (number) => COLOURS[(number - 1) % COLOURS.length];

export class Plots {
  /** @type {number[]} */ #times = [];
  /** @type {Record<string, (number | null)[]>[]} */ #history;
  /** @type {{time: number, kpa: number | null}[]} */ #samples;
  /** @type {{plot: any, keys: string[]}[]} */ #plots = [];
  /** @type {number[]} */ #shown = [];

  /** @param {number} count */
  constructor(count) {
    this.#history = Array.from({ length: count }, () => ({ measured: [], reference: [], duty: [], mode: [] }));
    this.#samples = this.#history.map(() => ({ time: 0, kpa: null }));
  }

  /** @param {import("./rig.js").Row[]} rows */
  add(rows) {
    for (const row of rows) {
      const last = this.#times.at(-1);
      if (row.time_s - last > STALE_S) this.#addTick(last + STALE_S / 2);
      if (row.time_s !== last) this.#addTick(row.time_s);
      if (row.measured_kpa !== null) this.#samples[row.channel - 1] = { time: row.time_s, kpa: row.measured_kpa };
      const { time, kpa } = this.#samples[row.channel - 1];
      const values = { measured: row.time_s - time < STALE_S ? kpa : null, reference: row.reference_kpa, duty: row.duty_pct, mode: row.mode };
      for (const [key, series] of Object.entries(this.#history[row.channel - 1])) series[series.length - 1] = values[key];
    }
    if (this.#times.at(-1) - this.#times[0] > HISTORY_S + 1) {
      const expiredCount = this.#firstWithin(HISTORY_S);
      for (const series of [this.#times, ...this.#history.flatMap(Object.values)]) series.splice(0, expiredCount);
    }
  }

  /** @param {number[]} numbers The channels to draw. */
  show(numbers) {
    this.destroy();
    this.#shown = numbers;
    const lanes = {
      splits: () => numbers.map((_, lane) => 0.3 - lane),
      values: () => numbers.map(String),
      font: "10px system-ui",
      grid: { show: false },
    };
    const paddedRange = (_, low, high) => uPlot.rangeNum(Math.min(low ?? 0, -5), Math.max(high ?? 0, 5), 0.1, true);
    this.#plots = [
      this.#plot("pressure-plot", ["measured", "reference"], 250, paddedRange, {}),
      this.#plot("duty-plot", ["duty"], 90, [0, 100], { splits: [0, 50, 100] }),
      this.#plot("mode-plot", ["mode"], 60 + 8 * numbers.length, [0.8 - Math.max(numbers.length, 1), 0.8], lanes),
    ];
  }

  /** @param {number} spanS */
  draw(spanS) {
    const [first, end] = [this.#firstWithin(spanS), this.#times.at(-1) ?? 0];
    const line = (number, lane, key) => {
      const values = this.#history[number - 1][key].slice(first);
      return key === "mode" ? values.map((mode) => (mode === null ? null : 0.6 * mode - lane)) : values;
    };
    for (const { plot, keys } of this.#plots) {
      const lines = keys.flatMap((key) => this.#shown.map((number, lane) => line(number, lane, key)));
      const width = plot.root.parentElement.clientWidth;
      plot.batch(() => {
        if (width !== plot.width) plot.setSize({ width, height: plot.height });
        plot.setData([this.#times.slice(first), ...lines], false);
        plot.setScale("x", { min: Math.max(0, end - spanS), max: Math.max(spanS, end) });
      });
    }
  }

  destroy() {
    for (const { plot } of this.#plots.splice(0)) plot.destroy();
  }

  /** @param {number} time */
  #addTick(time) {
    this.#times.push(time);
    for (const channel of this.#history) for (const series of Object.values(channel)) series.push(null);
  }

  /** @param {number} seconds @returns {number} */
  #firstWithin(seconds) {
    const from = this.#times.at(-1) - seconds;
    return Math.max(0, this.#times.findIndex((time) => time >= from));
  }

  /** @param {string} id @param {string[]} keys @param {number} height @param {any} range @param {object} axis */
  #plot(id, keys, height, range, axis) {
    const container = document.getElementById(id);
    const line = (number, key) => ({ stroke: colourOf(number), width: 1, dash: key === "reference" ? [5, 4] : [], points: { show: false } });
    const axisStyle = { font: "11px system-ui", stroke: "#5b6270", grid: { stroke: "#eceef2", width: 1 }, ticks: { show: false } };
    const seconds = { size: 24, values: (_, times) => times.map((time) => `${time} s`), space: 70 };
    const options = {
      width: container.clientWidth,
      height,
      padding: [6, 18, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false }, y: { range } },
      axes: [{ ...axisStyle, ...seconds }, { ...axisStyle, size: 38, ...axis }],
      series: [{}, ...keys.flatMap((key) => this.#shown.map((number) => line(number, key)))],
    };
    return { plot: new uPlot(options, options.series.map(() => []), container), keys };
  }
}
