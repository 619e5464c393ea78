// Read a sentence, see the report, and try again.
import { openMicrophone, wavOf } from "./microphone.js";
import { byId, call, showProblem } from "./shared.js";

const LONGEST = 60_000; // milliseconds of a recording
const [sentence, record, status, report, playback] =
  ["sentence", "record", "practice-status", "report", "playback"].map(byId);
let stopRecording = null;
let last = null; // the attempt before
let playing = 0;

byId("examples").addEventListener("change", (event) => {
  sentence.value = event.target.value || sentence.value;
});
byId("choose").addEventListener("click", () => byId("upload").click());
byId("upload").addEventListener("change", (event) => {
  if (event.target.files.length && hasSentence()) assess(event.target.files[0]);
  event.target.value = "";
});
record.addEventListener("click", () => (stopRecording ? stopRecording() : startRecording()));
addEventListener("hashchange", () => stopRecording?.());

function hasSentence() {
  showProblem(sentence.value.trim() ? "" : "Type or choose a sentence first.");
  return Boolean(sentence.value.trim());
}

async function startRecording() {
  if (record.ariaDisabled === "true" || !hasSentence()) return;
  playback.pause();
  const chunks = [];
  let microphone;
  record.ariaDisabled = "true"; // `disabled` would lose the keyboard's place
  try {
    microphone = await openMicrophone((chunk) => chunks.push(chunk), byId("practice-level"));
  } catch (error) {
    showProblem(`${error.message} You can also upload a recording.`);
    return;
  } finally {
    record.ariaDisabled = "false";
  }
  const timer = setTimeout(() => stopRecording(), LONGEST);
  record.textContent = "Stop";
  record.classList.add("recording");
  status.textContent = "Recording. Read the sentence, then press Stop.";
  stopRecording = () => {
    clearTimeout(timer);
    stopRecording = null;
    microphone.close();
    record.textContent = "Record again";
    record.classList.remove("recording");
    assess(wavOf(chunks, microphone.sampleRate));
  };
}

async function assess(recording) {
  const text = sentence.value.trim();
  const body = new FormData();
  body.append("file", recording, "recording");
  body.append("text", text);
  body.append("format", "html");
  status.textContent = "Scoring…";
  try {
    // The server escapes all of the user's text in it.
    report.innerHTML = await (await call("v1/assess", { method: "POST", body })).text();
  } catch (error) {
    showProblem(error.message);
    return;
  } finally {
    status.textContent = "";
  }
  URL.revokeObjectURL(playback.src);
  playback.src = URL.createObjectURL(recording);
  const attempt = attemptIn(report, text);
  byId("change").textContent = last?.text === text ? changeBetween(last, attempt) : "";
  last = attempt.total === undefined ? last : attempt;
  byId("attempt").hidden = false;
  report.focus();
}

function attemptIn(report, text) {
  const scores = [...report.querySelectorAll(".scores div")].map((cell) => [...cell.children].map((part) => part.textContent));
  const faulty = report.querySelectorAll(".transcript :is(.omitted, .doubtful, .word:has(.poor))");
  const faults = new Set([...faulty].map((word) => word.textContent.replace(/\p{P}+$/u, "")));
  return { text, faults, total: Object.fromEntries(scores).total };
}

function changeBetween(before, now) {
  if (now.total === undefined) return "";
  const gain = now.total - before.total;
  const verdict = gain === 0 ? "the same as" : `${Math.abs(gain)} ${gain > 0 ? "more" : "less"} than`;
  const mended = [...before.faults].filter((word) => !now.faults.has(word));
  const added = [...now.faults].filter((word) => !before.faults.has(word));
  const parts = [`Your total is ${now.total}, ${verdict} last time.`];
  if (mended.length) parts.push(`Mended: ${mended.join(", ")}.`);
  if (added.length) parts.push(`New to work on: ${added.join(", ")}.`);
  return parts.join(" ");
}

report.addEventListener("click", (event) => {
  const { start, end } = event.target.closest("button[data-start]")?.dataset ?? {};
  if (start === undefined) return;
  clearInterval(playing);
  playback.currentTime = Number(start);
  playback.play();
  // A timer, because the element's own timeupdate comes only four times a second.
  playing = setInterval(() => playback.currentTime >= Number(end) && playback.pause(), 5);
});
playback.addEventListener("pause", () => playback.paused && clearInterval(playing));
