// The microphone, as chunks of 16-bit samples.
const ADVICE = {
  NotAllowedError:
    "The browser may not use the microphone. Click the icon to the left of the address, allow the microphone, and try again.",
  NotFoundError: "No microphone was found. Plug one in, and try again.",
  NotReadableError: "The microphone cannot be opened. Close other programs that use it, and try again.",
};
const INSECURE =
  "Browsers give the microphone only to pages at localhost or on https. Open this page at such an address.";

// Gives { sampleRate, close }. Throws an error whose message is for the user.
export async function openMicrophone(onChunk, meter) {
  if (!navigator.mediaDevices) throw new Error(INSECURE);
  let stream;
  try {
    // These filters change the very sounds that are to be judged.
    stream = await navigator.mediaDevices.getUserMedia({
      audio: { echoCancellation: false, noiseSuppression: false, autoGainControl: false },
    });
  } catch (error) {
    throw new Error(ADVICE[error.name] ?? `The microphone cannot be opened (${error.message}).`);
  }
  const context = new AudioContext();
  await context.audioWorklet.addModule(new URL("sampler.js", import.meta.url));
  const options = { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" };
  const sampler = new AudioWorkletNode(context, "sampler", options);
  sampler.port.onmessage = ({ data }) => {
    meter.value = Math.sqrt(data.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0) / 32768);
    onChunk(data);
  };
  context.createMediaStreamSource(stream).connect(sampler);
  await context.resume();
  meter.hidden = false;
  const close = () => {
    sampler.port.onmessage = null;
    stream.getTracks().forEach((track) => track.stop());
    context.close();
    meter.hidden = true;
  };
  return { sampleRate: context.sampleRate, close };
}

export function wavOf(chunks, sampleRate) {
  const size = chunks.reduce((sum, chunk) => sum + chunk.byteLength, 0);
  const format = [16, 0x00010001, sampleRate, 2 * sampleRate, 0x00100002]; // one channel of 16-bit PCM
  const parts = ["RIFF", Uint32Array.of(36 + size), "WAVEfmt ", Uint32Array.from(format), "data", Uint32Array.of(size)];
  return new Blob([...parts, ...chunks], { type: "audio/wav" });
}
