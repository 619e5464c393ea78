import io
import json
import time

import soundfile

from tests.helpers import SENTENCE, need_module

KEY = "a-key-for-tests"
WITH_KEY = {"Authorization": f"Bearer {KEY}"}
ORDERS = f"#JSGF V1.0; grammar orders; public <order> = {SENTENCE} {{first}} | turn on the light;"


def http():
    """It is patient, since the workers for files give way to all else on a busy machine."""
    return need_module("httpx2").Client(trust_env=False, timeout=600)


def post(server, route, audio, headers=None, **fields):
    content = audio if isinstance(audio, bytes) else audio.read_bytes()
    with http() as client:
        return client.post(f"{server.url}/v1/{route}", files={"file": ("a.wav", content)}, data=fields, headers=headers)


def get(server, path, headers=None):
    with http() as client:
        return client.get(server.url + path, headers=headers)


def connect(server, path="/", **options):
    return need_module("websockets.sync.client").connect(server.socket_url + path, proxy=None, **options)


def pcm_of(path):
    return soundfile.read(path, dtype="int16")[0].tobytes()


def wav_of(samples, rate=16_000, format="WAV"):
    content = io.BytesIO()
    soundfile.write(content, samples, rate, format=format)
    return content.getvalue()


def chunks(content, size=8000):
    return [content[first : first + size] for first in range(0, len(content), size)]


def replies(socket, messages):
    found = []
    for message in messages:
        socket.send(message)
        found.append(json.loads(socket.recv(60)))
    return found


def vosk(server, content, **config):
    """The replies, as Vosk's own example client gets them."""
    with connect(server) as socket:
        if config:
            socket.send(json.dumps({"config": config}))
        return replies(socket, [*chunks(content), '{"eof" : 1}'])


def metric(server, name):
    lines = get(server, "/metrics", WITH_KEY).text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"stressasr_{name}"))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
