// The two views, of which the address says which is shown.
import "./captions.js";
import "./practice.js";
import { byId, showProblem } from "./shared.js";

function showView() {
  const shown = location.hash === "#captions" ? "captions" : "practice";
  for (const link of document.querySelectorAll("nav a")) {
    const name = link.hash.slice(1);
    byId(`${name}-view`).hidden = name !== shown;
    if (name === shown) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  showProblem("");
}

addEventListener("hashchange", showView);
showView();
