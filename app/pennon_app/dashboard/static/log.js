// The end of a job's log. It follows as the log grows, unless the reader has scrolled up.

import { read } from "./server.js";

const MOST_CHARACTERS = 100_000;

export class Log {
  #offset = 0;
  #view = document.getElementById("log");

  constructor(job) {
    this.job = job;
  }

  async update() {
    const { text, cut, offset } = await read(`jobs/${this.job}/log-tail?offset=${this.#offset}`);
    this.#offset = offset;
    if (!text) return;
    const view = this.#view;
    const isFollowing = view.scrollHeight - view.scrollTop - view.clientHeight < 30;
    const isLong = isFollowing && view.textContent.length > MOST_CHARACTERS;
    if (cut && isFollowing) view.replaceChildren();
    else if (cut) view.append("…\n");
    else if (isLong) view.textContent = view.textContent.slice(-MOST_CHARACTERS / 2).replace(/^.*\n/, "");
    view.append(text);
    if (cut || isLong) document.getElementById("log-cut").hidden = false;
    document.getElementById("log-card").hidden = false;
    if (isFollowing) view.scrollTop = view.scrollHeight;
  }
}
