// The page's connection to the box.

const SILENCE_MS = 700; // a view comes every 100 ms
const LATE_MS = 1000;
const DRIFT = 0.001; // how far two clocks may run apart
const GIVE_UP_MS = 3000;
const RETRY_MS = 500;

export class Refusal extends Error {
  constructor(words, status) {
    super(words);
    this.status = status;
  }
}

/** A token in the address is kept, and taken out of sight. */
export function takeToken(token = location.hash.slice(1)) {
  if (token) localStorage.setItem("token", token.replace(/[^\w-]/g, ""));
  if (location.hash) history.replaceState(null, "", location.pathname);
}

export async function request(method, route, query = {}, body = undefined) {
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, {
    method,
    headers: { Authorization: `Bearer ${localStorage.getItem("token") ?? ""}` },
    body: body && JSON.stringify(body),
  });
  if (response.status === 401) localStorage.removeItem("token"); // trying it again would lock this tablet out
  if (!response.ok) throw new Refusal(await response.text(), response.status);
  return response;
}

export class Link {
  #socket = null;
  #seenS = 0;
  #offsetMs = Infinity;
  #heardMs = 0;
  #silence = 0;

  /** `show` is given every view, and null as soon as there is no fresh one. `refused` is told of a bad token. */
  constructor(show, refused) {
    this.show = show;
    this.refused = refused;
    document.addEventListener("visibilitychange", () => document.hidden && this.send({ type: "Left" }));
  }

  async connect() {
    try {
      await request("GET", "box"); // a WebSocket does not say why it was refused
    } catch (error) {
      if (error.status === 401 || error.status === 429) return this.refused(error);
      return this.#lose();
    }
    const socket = new WebSocket(new URL("api/live", location.href.replace(/^http/, "ws")), ["gaitbox", localStorage.getItem("token")]);
    socket.onmessage = (message) => this.#receive(JSON.parse(message.data));
    socket.onclose = () => this.#lose();
    this.#socket = socket;
    this.#offsetMs = Infinity;
    this.#expect();
  }

  /** Returns whether it could be sent. */
  send(order) {
    if (this.#socket?.readyState !== WebSocket.OPEN) return false;
    this.#socket.send(JSON.stringify({ order, seen_s: this.#seenS }));
    return true;
  }

  #receive(view) {
    // The quickest delivery so far ties the two clocks together, which shows up a view that was held up on the way.
    const nowMs = performance.now();
    const offsetMs = nowMs - 1000 * view.clock_s;
    this.#offsetMs = Math.min(this.#offsetMs + DRIFT * (nowMs - this.#heardMs), offsetMs);
    this.#heardMs = nowMs;
    if (offsetMs - this.#offsetMs > LATE_MS) return this.show(null);
    this.#expect();
    this.show(view);
    this.#seenS = view.clock_s;
    if (!document.hidden) this.send({ type: "Pulse" });
  }

  #expect() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => {
      this.show(null);
      this.#silence = setTimeout(() => this.#lose(), GIVE_UP_MS);
    }, SILENCE_MS);
  }

  #lose() {
    clearTimeout(this.#silence);
    if (this.#socket) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
    }
    this.#socket = null;
    this.show(null);
    setTimeout(() => this.connect(), RETRY_MS);
  }
}
