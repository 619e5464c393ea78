// What both views need: messages, the API key, and calls to the server.
export const byId = (id) => document.getElementById(id);

export let key = "";

export function showProblem(message) {
  byId("problem").textContent = message;
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  key = byId("key").value.trim();
  byId("key-form").hidden = true;
  showProblem("");
});

// Throws an error whose message is for the user.
export async function call(path, options = {}) {
  let response;
  try {
    response = await fetch(path, { ...options, headers: key ? { Authorization: `Bearer ${key}` } : {} });
  } catch {
    throw new Error("The server does not answer. Check that it is still running, and try again.");
  }
  if (response.status === 401) {
    byId("key-form").hidden = false;
    byId("key").focus();
    throw new Error("This server needs its API key. Enter it below, and try again.");
  }
  if (!response.ok) {
    const body = await response.json().catch(() => null);
    throw new Error(`That did not work: ${body?.error?.message ?? response.statusText}.`);
  }
  return response;
}
