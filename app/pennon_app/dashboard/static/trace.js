// A job's iteration records, kept few enough to load and draw quickly however long it runs.

import { read } from "./server.js";

const TAIL = 50; // The last steps are never thinned, for that is where a solve converges.

export class Trace {
  records = [];

  /** One request brings at most `most` records, evenly spaced, and about three times as many are kept. */
  constructor(job, most) {
    Object.assign(this, { job, most });
  }

  async update() {
    const kept = this.records.length > 2 * this.most ? [] : this.records;
    let fresh = await this.#read(kept.at(-1)?.step ?? -1);
    if (fresh.length === this.most) {
      const tail = fresh.at(-1).step - TAIL;
      fresh = fresh.filter(({ step }) => step <= tail).concat(await this.#read(tail));
    }
    this.records = kept.concat(fresh);
  }

  async #read(after) {
    return (await read(`v1/jobs/${this.job}/iterations?after=${after}&thin=${this.most}`)).iterations;
  }

  column(name) {
    return this.records.map((record) => record[name]);
  }

  /** The last step of each outer iteration that another one follows. */
  outerSteps() {
    const ends = this.records.filter(
      ({ step, outer }, k) => step && outer !== (this.records[k + 1]?.outer ?? outer),
    );
    return ends.map((record) => record.step);
  }
}
