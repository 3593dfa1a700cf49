// Choose, add or delete a patient.

import { $, fill, make, write } from "./dom.js";

export function choosing(box) {
  const choose = (patient) => {
    box.send({ type: "Choose", patient });
    box.go("fit");
  };

  $("add-patient").onsubmit = async (event) => {
    event.preventDefault();
    const patient = $("new-patient").value.trim().normalize();
    if (!(await box.ask("PUT", "patient", { patient }))) return;
    event.target.reset();
    choose(patient);
  };

  $("delete-patient").onsubmit = async (event) => {
    event.preventDefault();
    if (!(await box.ask("DELETE", "patient"))) return;
    event.target.reset();
    $("deleting").open = false;
  };

  return () => {
    const chosen = box.view?.patient ?? "";
    const choices = box.about.patients.map((patient) => [patient, patient === chosen, !box.idle]);
    fill($("patients"), choices, ([patient, ariaPressed, disabled]) =>
      make("button", { ariaPressed, disabled, onclick: () => choose(patient) }, patient),
    );
    $("no-patients").hidden = choices.length > 0;
    $("add-patient").querySelector("button").disabled = !box.idle;
    $("deleting").hidden = !chosen;
    write($("doomed"), chosen);
    $("delete").disabled = !box.idle || $("confirmation").value.trim().normalize() !== chosen;
  };
}
