// The way to the harness. The page asks for what it lacks, and asks again only once it has taken that in.

const BETWEEN_LOOKS = 100;
const BETWEEN_TRIES = 1000;

class Connection {
  constructor({ onRefusal }) {
    this.headers = { Authorization: `Bearer ${new URLSearchParams(location.search).get("token")}` };
    Object.assign(this, { onRefusal, queue: Promise.resolve(), wake: () => {} });
  }

  async ask(route, body) {
    const how = body ? { method: "POST", body: JSON.stringify(body) } : {};
    const response = await fetch(route, { ...how, headers: this.headers });
    if (response.ok) return response;
    throw Object.assign(new Error((await response.json()).error), { status: response.status });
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
        update = await (await this.ask(`/page/view?${new URLSearchParams(question())}`)).json();
      } catch (error) {
        status = error.status;
      }
      onUpdate(update);
      if (status === 401) return;
      await new Promise((resolve) => setTimeout((this.wake = resolve), update ? BETWEEN_LOOKS : BETWEEN_TRIES));
    }
  }
}
