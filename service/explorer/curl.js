// The dialog that shows a call as a command.

import { asCurl } from "./api.js";
import { $ } from "./dom.js";

export async function showCurl(path, body) {
  const command = asCurl(path, body);
  const copied = await navigator.clipboard?.writeText(command).then(
    () => true,
    () => false,
  );
  $("#curl h2").textContent = copied ? "Copied to the clipboard" : "Copy this command";
  $("#curl pre").textContent = command;
  $("#curl").showModal();
}
