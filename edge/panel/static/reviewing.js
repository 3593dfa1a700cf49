// Afterwards: the latest day in figures, and the recordings.

import { when } from "./calibrating.js";
import { $, clock, fill, fillFigures, fillList, make, sentence, write } from "./dom.js";

const KINDS = { calibration: "Calibration", walk: "Free walking", cued: "Cued run", test: "Test walk" };
const KEEP_MS = 60_000; // a download must have begun before its data is let go

export function reviewing(box) {
  const download = async (name) => {
    const response = await box.ask("GET", "recording", { name });
    if (!response) return;
    const href = URL.createObjectURL(await response.blob());
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  };

  return () => {
    const recordings = box.record?.recordings ?? [];
    const day = recordings[0]?.name.slice(0, 10);
    const visit = recordings.filter(({ name, summary }) => summary && name.startsWith(day)).map(({ summary }) => summary);
    const total = (key) => visit.reduce((sum, summary) => sum + (summary[key] ?? 0), 0);
    const faults = visit.flatMap(({ faults }) => faults);
    const cued = total("walk_cues") > 0;
    write($("visit-day"), day ? `The visit of ${day}` : "Nothing has been recorded yet");
    fillFigures($("visit"), !day ? [] : [
      ["Time walked", clock(total("walked_s"))],
      ["Starts", total("starts")],
      ["Cues hit", cued ? `${total("hits")} of ${total("walk_cues")}` : "–"],
      ["False starts", cued ? total("false_starts") : "–"],
      ["Faults", faults.length],
    ]);
    fillList($("faults"), faults.map(sentence));
    fill($("recordings"), recordings, ({ name, kind, summary }) => {
      const facts = summary ? `${clock(summary.duration_s)} long, ${clock(summary.walked_s)} walked` : "empty or damaged";
      const words = make("p", {}, make("strong", {}, KINDS[kind]), make("span", { className: "quiet" }, ` ${when(name)} · ${facts}`));
      return make("div", { className: "row" }, words, make("button", { onclick: () => download(name) }, "Download"));
    });
  };
}
