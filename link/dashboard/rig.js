// The connection to the rig, as an ordinary rosbridge client.

const RETRY_MS = 500;
/** A connection that is silent for this long is dead, whatever the browser thinks. */
const DEAD_MS = 3000;

/** @typedef {Record<string, number | null>} Row A row of telemetry, by its columns' names. */

/** Dispatches `open`, `close`, `status` and `rows`. */
export class Rig extends EventTarget {
  /** What the rig's status calls this page. */
  name = "";
  /** @type {any} */ description = null;
  /** @type {any} */ status = null;
  isOpen = false;
  lastRowsAt = 0;
  /** @type {WebSocket} */ #socket;
  #prefix = "";
  #lastHeardAt = 0;
  #calls = 0;
  /** @type {Map<number, {resolve: Function, reject: Function}>} */ #waiting = new Map();

  constructor() {
    super();
    this.#connect();
    setInterval(() => performance.now() - this.#lastHeardAt > DEAD_MS && this.#drop(), RETRY_MS);
  }

  /** @param {string} kind @param {(detail: any) => void} listener */
  on(kind, listener) {
    this.addEventListener(kind, (event) => listener(event.detail));
  }

  /** @param {string} topic @param {any} data @returns {boolean} Whether it could be sent. */
  publish(topic, data) {
    if (this.isOpen) this.#send({ op: "publish", topic: this.#prefix + topic, msg: { data } });
    return this.isOpen;
  }

  /** @param {object} request @returns {Promise<any>} */
  async request(request) {
    if (!this.isOpen) throw new Error("the rig is not connected");
    return this.#call(`${this.#prefix}/rig_request`, request);
  }

  #connect() {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    this.#socket = new WebSocket(`${scheme}://${location.host}/${location.search}`);
    this.#lastHeardAt = performance.now();
    // If it fails, the connection has closed, and is tried again.
    this.#socket.onopen = () => this.#introduce().catch(() => {});
    this.#socket.onmessage = ({ data }) => this.#hear(JSON.parse(data));
    this.#socket.onclose = () => this.#drop();
  }

  async #introduce() {
    const { topics } = await this.#call("/rosapi/topics", {});
    this.#prefix = topics.find((name) => name.endsWith("/rig_status")).replace(/\/rig_status$/, "");
    const { client, description } = await this.#call(`${this.#prefix}/rig_request`, { action: "describe" });
    [this.name, this.description, this.isOpen, this.lastRowsAt] = [client, description, true, performance.now()];
    this.#emit("open", description);
    for (const topic of ["/rig_status", "/rig_telemetry"]) this.#send({ op: "subscribe", topic: this.#prefix + topic });
  }

  #drop() {
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    [this.isOpen, this.#lastHeardAt] = [false, Infinity];
    this.#waiting.forEach(({ reject }) => reject(new Error("the connection was lost")));
    this.#waiting.clear();
    this.#emit("close");
    setTimeout(() => this.#connect(), RETRY_MS);
  }

  /** @param {any} frame */
  #hear(frame) {
    this.#lastHeardAt = performance.now();
    if (frame.op === "service_response") {
      const { resolve, reject } = this.#waiting.get(frame.id);
      this.#waiting.delete(frame.id);
      frame.result ? resolve(frame.values) : reject(new Error(frame.values));
    } else if (frame.topic.endsWith("/rig_status")) {
      this.status = JSON.parse(frame.msg.data);
      this.#emit("status", this.status);
    } else {
      this.lastRowsAt = performance.now();
      this.#emit("rows", rowsOf(frame.msg));
    }
  }

  /** @param {string} service @param {object} args @returns {Promise<any>} */
  #call(service, args) {
    const id = ++this.#calls;
    this.#send({ op: "call_service", id, service, args });
    return new Promise((resolve, reject) => this.#waiting.set(id, { resolve, reject }));
  }

  /** @param {object} frame */
  #send(frame) {
    this.#socket.send(JSON.stringify(frame));
  }

  /** @param {string} kind @param {any} [detail] */
  #emit(kind, detail) {
    this.dispatchEvent(new CustomEvent(kind, { detail }));
  }
}

/** @param {any} table @returns {Row[]} */
function rowsOf({ layout, data }) {
  const columns = layout.dim[1].label.split(",");
  return Array.from({ length: data.length / columns.length }, (_, row) =>
    Object.fromEntries(columns.map((name, column) => [name, data[row * columns.length + column]])),
  );
}
