// Live captions, and their download.
import { openMicrophone } from "./microphone.js";
import { byId, call, key, showProblem } from "./shared.js";

const [listen, status, screen] = ["listen", "captions-status", "screen"].map(byId);
let sentences = [];
let stop = null;

listen.addEventListener("click", () => (stop ? stop() : start()));
addEventListener("hashchange", () => stop?.());
byId("save-text").addEventListener("click", () => {
  download("captions.txt", sentences.map((sentence) => `${sentence.written}\n`).join(""));
});
byId("save-subtitles").addEventListener("click", () => {
  const cues = sentences.flatMap((sentence) => sentence.srt.trim().split("\n\n"));
  download("captions.srt", cues.map((cue, index) => `${cue.replace(/^\d+/, index + 1)}\n\n`).join(""));
});

async function start() {
  if (listen.ariaDisabled === "true") return;
  showProblem("");
  let socket;
  let microphone;
  const waiting = [];
  const send = (chunk) => {
    waiting.push(chunk);
    while (socket?.readyState === WebSocket.OPEN && waiting.length) socket.send(waiting.shift());
  };
  listen.ariaDisabled = "true";
  try {
    await call("v1/models"); // a WebSocket cannot tell why it was refused
    microphone = await openMicrophone(send, byId("captions-level"));
  } catch (error) {
    showProblem(error.message);
    return;
  } finally {
    listen.ariaDisabled = "false";
  }
  const address = new URL("v1/live", location.href.replace(/^http/, "ws"));
  address.search = new URLSearchParams({ sample_rate: microphone.sampleRate, key });
  socket = new WebSocket(address);
  socket.onmessage = ({ data }) => show(JSON.parse(data));
  socket.onopen = () => stop || send("{}");
  const ownStop = () => {
    stop = null;
    microphone.close();
    send("{}");
    listen.textContent = "Start new captions";
    listen.classList.remove("recording");
    status.textContent = "Stopped. Download them before you start new ones.";
  };
  socket.onclose = () => {
    if (stop !== ownStop) return;
    ownStop();
    if (!byId("problem").textContent) showProblem("The connection to the server was lost. The captions so far are kept.");
  };
  stop = ownStop;
  sentences = [];
  byId("sentences").replaceChildren();
  listen.textContent = "Stop";
  listen.classList.add("recording");
  status.textContent = "Listening.";
}

function show(reply) {
  if (reply.error) {
    showProblem(`The captions stopped: ${reply.error.message}.`);
    return;
  }
  const isAtEnd = screen.scrollHeight - screen.scrollTop - screen.clientHeight < 40;
  for (const sentence of reply.sentences.filter((one) => one.written)) {
    sentences.push(sentence);
    byId("sentences").append(Object.assign(document.createElement("p"), { textContent: sentence.written }));
  }
  byId("pending").textContent = reply.pending.toLowerCase();
  byId("save-text").disabled = byId("save-subtitles").disabled = !sentences.length;
  if (isAtEnd) screen.scrollTop = screen.scrollHeight;
}

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/plain;charset=utf-8" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10_000);
}
