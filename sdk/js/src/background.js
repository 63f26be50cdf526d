import { APIError } from "./http.js";

const MAX_WAITING = 10_000;

/** Sends traces in order, off the caller's path. Node.js stays up until they are done. */
export class Background {
  #onError;
  #waiting = 0;
  #serverIsDown = false;
  #last = Promise.resolve();

  /** @param {(error: unknown) => void} onError */
  constructor(onError) {
    this.#onError = onError;
  }

  /** @param {(retries?: number) => Promise<unknown>} send */
  add(send) {
    if (this.#waiting >= MAX_WAITING) return this.#onError(new RangeError(`${MAX_WAITING} traces are waiting already`));
    this.#waiting++;
    this.#last = this.#last.then(async () => {
      try {
        // A backlog gets one try each while the server is down, or it would hold up the exit for hours.
        await send(this.#serverIsDown ? 0 : undefined);
        this.#serverIsDown = false;
      } catch (error) {
        this.#serverIsDown = error instanceof APIError && error.transient && this.#waiting > 1;
        queueMicrotask(() => this.#onError(error)); // so that a handler that throws stops no later trace
      }
      this.#waiting--;
    });
  }

  flush() {
    return this.#last;
  }
}
