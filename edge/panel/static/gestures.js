// Stopping takes the lightest touch. Anything that moves the exoskeleton takes a long, unbroken press.

const HOLD_MS = 1200;
const releases = [];

export function onHold(button, act) {
  let timer = 0;
  const release = () => {
    clearTimeout(timer);
    button.classList.remove("held");
  };
  const press = () => {
    release();
    if (button.matches(":disabled")) return;
    button.classList.add("held");
    timer = setTimeout(() => {
      release();
      if (!button.matches(":disabled")) act();
    }, HOLD_MS);
  };
  button.style.setProperty("--hold", `${HOLD_MS}ms`);
  button.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    button.releasePointerCapture(event.pointerId); // so that a finger that slides off lets go
    press();
  });
  button.addEventListener("keydown", (event) => event.key === "Enter" && !event.repeat && press());
  button.addEventListener("contextmenu", (event) => event.preventDefault());
  for (const name of ["pointerleave", "blur"]) button.addEventListener(name, release);
  for (const name of ["pointerup", "pointercancel", "keyup", "blur"]) window.addEventListener(name, release);
  releases.push(release);
}

export function letGo() {
  for (const release of releases) release();
}

export function onStop(button, send) {
  const stop = () => {
    letGo();
    send({ type: "Ask", request: "disarm" });
  };
  button.addEventListener("pointerdown", stop);
  button.addEventListener("click", stop);
  const space = (event) => {
    if (event.key !== " ") return;
    if (!event.target.matches("input")) event.preventDefault(); // it would press whatever button has the focus
    if (event.type === "keydown" && !event.repeat) stop();
  };
  for (const name of ["keydown", "keyup"]) window.addEventListener(name, space, { capture: true });
}

/** A screen that dims would hide the cues, and stop the gait. */
export function keepAwake() {
  const ask = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", ask);
  ask();
}
