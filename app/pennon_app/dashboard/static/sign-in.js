import { go, sendJson } from "./server.js";

const form = document.getElementById("sign-in");
const fault = document.getElementById("fault");

/** The page that was asked for, provided that it is one of this dashboard's. */
function destination() {
  const wanted = URL.parse(new URLSearchParams(location.search).get("next") ?? "./", document.baseURI);
  return wanted?.href.startsWith(document.baseURI) ? wanted.href : "./";
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await sendJson("sign-in", { key: form.key.value });
    go(destination());
  } catch (error) {
    fault.textContent = error.message;
    fault.hidden = false;
    form.key.ariaInvalid = "true";
    form.key.select();
  }
});
form.querySelector("button").disabled = false;
