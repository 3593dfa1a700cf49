// An activity that is under way: its cues, arming, the patient's view, and the end. It sits on its activity's tab.

import { $, clock, fill, make, write } from "./dom.js";
import { onHold } from "./gestures.js";
import { Stage } from "./stage.js";

const CUES = { settle: "Settling", rest: "Cue: rest", walk: "Cue: imagine walking" };

export function running(box) {
  const stage = new Stage($("stage"), box.send);
  $("show-stage").onclick = () => stage.open();
  $("leave-stage").onclick = () => ($("stage").hidden = true);
  $("open-screen").onclick = () => window.open("patient.html", "patient", "popup,width=900,height=700");
  $("end").onclick = () => box.send({ type: "End" });
  onHold($("arm"), () => box.send({ type: "Ask", request: "arm" }));

  return () => {
    const { activity, cue, state, busy } = box.view ?? {};
    const place = $(activity === "calibration" ? "calibration-place" : "walk-place");
    if ($("running").parentElement !== place) place.append($("running"));
    $("running").hidden = !activity;
    $("arm").hidden = activity === "test" || (activity === "calibration" && !cue?.needs_arming);
    $("arm").disabled = busy || state === "STANDING" || state === "WALKING";
    $("cues").hidden = !cue;
    if (cue) {
      write($("cue-now"), cue.waiting || CUES[cue.task] + (cue.moving ? ", moving" : ""));
      write($("cue-left"), `${clock(cue.left_s)} left`);
      $("cue-progress").value = cue.progress;
    }
    if (!activity || state === "FAULT") $("stage").hidden = true; // the therapist must see why
    stage.show(box.view);
  };
}

/** A list of things to begin, each as [order, title, remark, whether it is ready]. It gives way to one that has begun. */
export function offer(box, element, choices) {
  element.hidden = Boolean(box.view?.activity);
  const open = box.idle && Boolean(box.view.patient);
  fill(element, choices.map((choice) => [open, ...choice]), ([open, order, title, remark, ready]) => {
    const onclick = () => box.send({ type: "Begin", ...order });
    return make("button", { disabled: !(open && ready), onclick }, title, make("small", {}, remark));
  });
}

export function protocolChoices(box, purpose, ready) {
  const listed = box.about.protocols.filter((protocol) => (protocol.purpose ?? "calibration") === purpose);
  return listed.map(({ name, title, duration_s, moves, problem }) => {
    const remark = problem ?? `About ${Math.ceil(duration_s / 60)} min${moves ? ". It moves the exoskeleton." : ""}`;
    return [{ activity: "protocol", protocol: name }, title ?? name, remark, ready && !problem];
  });
}
