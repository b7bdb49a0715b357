// What there is to draw of one job. Each layer is fetched when it is first wanted.

import { loadScene } from "./scene.js";

/** @typedef {import("../api.js").Job} Job */
/** @typedef {"mesh" | "points" | "marks"} Layer */

export class Run {
  /** @type {Partial<Record<Layer, import("./scene.js").Scene>>} */
  scenes = {};
  /** @type {Map<Layer, Promise<void>>} */
  #asked = new Map();

  /**
   * @param {Job} job
   * @param {AbortSignal} signal
   */
  constructor(job, signal) {
    this.job = job;
    this.signal = signal;
  }

  /** @param {Job} job The same one, later. */
  update(job) {
    // The points that were shown meanwhile have since been moved.
    if (job.result?.alignment && !this.job.result) this.#asked.delete("points");
    this.job = job;
  }

  /** @param {Layer} layer */
  lacks(layer) {
    return !this.#asked.has(layer) && (layer === "points" || this.job.result !== null);
  }

  /** @param {Layer} layer */
  async load(layer) {
    if (this.lacks(layer)) {
      /** @type {Promise<void>} */
      const loading = loadScene(`console/jobs/${this.job.id}/${layer}`, this.signal).then((scene) => {
        if (this.#asked.get(layer) === loading) this.scenes[layer] = scene;
      }, (error) => {
        this.#asked.delete(layer);
        throw error;
      });
      this.#asked.set(layer, loading);
    }
    await this.#asked.get(layer);
  }
}
