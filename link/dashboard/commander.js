// Streams this page's set points and waveforms. Once it loses a channel, it never takes it back by itself.

/** From -1 to 1, by the fraction of a period. */
const SHAPES = {
  constant: () => 0,
  sine: (phase) => Math.sin(2 * Math.PI * phase),
  square: (phase) => (phase < 0.5 ? 1 : -1),
  triangle: (phase) => 1 - 4 * Math.abs(((phase + 0.25) % 1) - 0.5),
};
const MOST_HZ = 5;
const SHORTEST_GAP_MS = 8;
/** Until then, the status may not have heard of a command. */
const GRACE_MS = 400;

/** @typedef {{shape: string, centre: number, amplitude: number, hz: number}} Wave */

export class Commander {
  /** @type {Map<number, Wave & {since: number}>} */ waves = new Map();
  /** @type {import("./rig.js").Rig} */ #rig;
  #lastSentAt = 0;

  /** @param {import("./rig.js").Rig} rig @param {(text: string) => void} complain */
  constructor(rig, complain) {
    this.#rig = rig;
    // Telemetry is the clock, as a browser slows the timers of a hidden tab.
    rig.on("rows", () => this.#stream());
    rig.on("close", () => this.waves.clear());
    rig.on("status", (status) => {
      if (status.fault) this.waves.clear();
      for (const [number, { since }] of this.waves) {
        const { client } = status.channels[number - 1];
        if (client === rig.name || performance.now() - since < GRACE_MS) continue;
        this.waves.delete(number);
        complain(`This page has let go of channel ${number}: ${client ? `${client} commands it` : "it was released"}.`);
      }
    });
  }

  /** Throws, and changes nothing, if any channel cannot take it. @param {number[]} numbers @param {Wave} wave */
  play(numbers, wave) {
    if (!this.#rig.isOpen) throw new Error("the rig is not connected");
    if (this.#rig.status?.fault) throw new Error("the rig is stopped, until its fault is cleared");
    if (wave.shape !== "constant" && !(wave.hz > 0 && wave.hz <= MOST_HZ)) throw new Error(`a waveform takes up to ${MOST_HZ} Hz, and more than 0`);
    const reach = wave.shape === "constant" ? 0 : Math.abs(wave.amplitude);
    for (const number of numbers) {
      const { min_kpa, max_kpa } = this.#rig.description.channels[number - 1];
      if (!(min_kpa <= wave.centre - reach && wave.centre + reach <= max_kpa)) {
        throw new Error(`channel ${number} must stay within ${min_kpa} to ${max_kpa} kPa`);
      }
    }
    const since = performance.now();
    for (const number of numbers) this.waves.set(number, { ...wave, since });
  }

  /** @param {number[]} channels @returns {Promise<any>} */
  release(channels) {
    for (const number of channels) this.waves.delete(number);
    return this.#rig.request({ action: "release", channels });
  }

  #stream() {
    const now = performance.now();
    if (this.waves.size === 0 || now - this.#lastSentAt < SHORTEST_GAP_MS) return;
    this.#lastSentAt = now;
    const value = ({ shape, centre, amplitude, hz, since }) => centre + amplitude * SHAPES[shape]((((now - since) / 1000) * hz) % 1);
    const waves = this.#rig.description.channels.map((_, index) => this.waves.get(index + 1));
    this.#rig.publish("/desired_pressures", waves.map((wave) => (wave ? value(wave) : null)));
  }
}
