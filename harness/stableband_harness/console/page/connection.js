// The way to the harness. The page asks for what it lacks, and asks again only once it has taken that in.
// Routes are relative, so that a proxy may serve the console under any path.

const BETWEEN_LOOKS = 100;
const BETWEEN_TRIES = 1000;
const RETRIES = [20, 50, 100, 200, 400, 800];

class Connection {
  constructor({ onRefusal }) {
    this.headers = { Authorization: `Bearer ${new URLSearchParams(location.search).get("token")}` };
    Object.assign(this, { onRefusal, queue: Promise.resolve(), wake: () => {} });
  }

  /** Gives the answer's text. An order has a key, so that it is carried out once however often it is sent. */
  async ask(route, body) {
    const order = body && { method: "POST", body: JSON.stringify(body), headers: { ...this.headers, "Order-Key": crypto.randomUUID() } };
    const { ok, status, text } = await this.persist(route, order ?? { headers: this.headers });
    if (ok) return text;
    throw Object.assign(new Error(JSON.parse(text).error), { status });
  }

  /** Chromium drops requests, even to loopback, whenever a network interface changes, as it does for any container. */
  async persist(route, how) {
    for (const pause of [...RETRIES, null]) {
      try {
        const response = await fetch(route, how);
        return { ok: response.ok, status: response.status, text: await response.text() };
      } catch (error) {
        if (pause === null) throw error;
        await new Promise((resolve) => setTimeout(resolve, pause));
      }
    }
  }

  /** Orders are carried out one after another. One that is refused ends its batch. */
  send(route, ...bodies) {
    this.queue = this.queue.then(async () => {
      try {
        for (const body of bodies) await this.ask(route, body);
      } catch (error) {
        this.onRefusal(error.status ? error.message : "The network cannot be reached.");
      }
      this.wake();
    });
    return this.queue;
  }

  /** `onUpdate` is given null while the harness does not answer. This returns once another run has its port. */
  async follow(question, onUpdate) {
    for (;;) {
      let [update, status] = [null, undefined];
      try {
        update = JSON.parse(await this.ask(`page/view?${new URLSearchParams(question())}`));
      } catch (error) {
        status = error.status;
      }
      onUpdate(update);
      if (status === 401) return;
      await new Promise((resolve) => setTimeout((this.wake = resolve), update ? BETWEEN_LOOKS : BETWEEN_TRIES));
    }
  }
}
