// A job's iteration records, kept few enough to load and draw quickly however long it runs.

import { read } from "./server.js";

export class Trace {
  records = [];

  /** One request brings at most `most` records, evenly spaced, and at most three times as many are kept. */
  constructor(job, most) {
    Object.assign(this, { job, most });
  }

  async update() {
    const kept = this.records.length > 2 * this.most ? [] : this.records;
    const after = kept.at(-1)?.step ?? -1;
    const { iterations } = await read(`v1/jobs/${this.job}/iterations?after=${after}&thin=${this.most}`);
    this.records = kept.concat(iterations);
  }

  column(name) {
    return this.records.map((record) => record[name]);
  }

  /** The last step of each outer iteration that another one follows. */
  outerSteps() {
    const ends = this.records.filter(({ step, outer }, k) => step && outer !== (this.records[k + 1]?.outer ?? outer));
    return ends.map((record) => record.step);
  }
}
