"""Each protocol with its own client. The oracle is what the command line gives."""

import asyncio
import json

import numpy as np
import pytest
import soxr

from tests.helpers import OTHER_SENTENCE, SENTENCE, json_lines, need_module, samples_of
from tests.server.clients import ORDERS, chunks, connect, http, pcm_of, post, replies, vosk, wav_of


@pytest.fixture
def openai(server):
    return need_module("openai").OpenAI(base_url=f"{server.url}/v1", api_key="none", max_retries=0, http_client=http())


@pytest.fixture(scope="module")
def decoded(recognizer, speech):
    return recognizer.decode(speech / "0880.wav")


def test_openais_client_gets_each_format(openai, decoded, run, speech):
    def transcribe(**fields):
        return openai.audio.transcriptions.create(model="whisper-1", file=speech / "0880.wav", **fields)

    assert transcribe(language="en", temperature=0).text == decoded.written
    assert transcribe(response_format="text") == f"{decoded.written}\n"
    for kind in ("srt", "vtt"):
        assert transcribe(response_format=kind) == run("decode", speech / "0880.wav", "--format", kind)[1]
    verbose = transcribe(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    type(verbose).model_validate(verbose.model_dump())
    assert [(one.word.upper(), one.start) for one in verbose.words] == [(one.word, one.start) for one in decoded.words]
    assert ("".join(one.text for one in verbose.segments).strip(), verbose.language) == (decoded.written, "english")
    assert [model.id for model in openai.models.list()] == ["whisper-1", "small"]


def test_a_long_recording_is_streamed_as_events(openai, recognizer, speech):
    samples = np.concatenate([samples_of(speech / "0880.wav"), np.zeros(7 * 16_000, np.float32)] * 10)
    *deltas, done = openai.audio.transcriptions.create(model="small", file=wav_of(samples), stream=True)
    assert {one.type for one in deltas} == {"transcript.text.delta"}
    assert (done.type, done.text) == ("transcript.text.done", "".join(one.delta for one in deltas))
    assert done.text == recognizer.decode(wav_of(samples)).written


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"temperature": 0.7}, "temperature"),
        ({"include": ["logprobs"]}, "include"),
        ({"response_format": "diarized_json"}, "response_format"),
        ({"chunking_strategy": {"type": "server_vad"}}, "chunking_strategy"),
        ({"timestamp_granularities": ["word"]}, "timestamp_granularities"),
        ({"model": "gpt-4o-transcribe"}, "model"),
    ],
)
def test_a_field_that_cannot_be_honoured_is_refused_by_name(fields, name, openai, speech):
    with pytest.raises(need_module("openai").APIStatusError) as refusal:
        openai.audio.transcriptions.create(**{"model": "whisper-1", "file": speech / "0880.wav", **fields})
    assert (refusal.value.param, refusal.value.status_code) == (name, 404 if name == "model" else 400)
    assert name in refusal.value.body["message"]


@pytest.mark.parametrize("prompt", ["Ildisposed, Norland", "We spoke for a while of the Ildisposed and of his will."])
def test_the_prompt_gives_hotwords(prompt, openai, speech):
    def heard(**fields):
        return openai.audio.transcriptions.create(model="whisper-1", file=speech / "0880.wav", **fields).text.lower()

    assert "ildisposed" not in heard()
    assert "ildisposed" in heard(prompt=prompt)


def test_vosks_replies(server, recognizer, speech):
    content = pcm_of(speech / "0880.wav") + bytes(64_000) + pcm_of(speech / "0930.wav")
    stream = recognizer.stream()
    words = stream.feed(content) + stream.finish()
    found = vosk(server, content, sample_rate=16_000.0)
    assert any("young" in reply.get("partial", "") for reply in found)
    first, second = [reply for reply in found if "partial" not in reply]
    assert [(one["word"].upper(), one["start"]) for one in first["result"] + second["result"]] == [
        (word.word, round(word.start, 3)) for word in words
    ]
    assert first["text"] == " ".join(one["word"] for one in first["result"])
    assert vosk(server, b"") == [{"text": ""}]


def test_vosk_takes_a_whole_wav_file_and_a_reset(server, speech):
    content = wav_of(soxr.resample(samples_of(speech / "0880.wav"), 16_000, 22_050), 22_050)
    with connect(server) as socket:
        first = replies(socket, [*chunks(content), '{"reset" : 1}'])[-1]
        second = replies(socket, [*chunks(content[44:]), '{"eof" : 1}'])[-1]
    assert "young man" in first["text"]
    assert second["result"][-1]["end"] == pytest.approx(first["result"][-1]["end"] + len(content) / 44_100, abs=0.05)


def test_vosks_phrase_list_and_alternatives(server, speech):
    content = pcm_of(speech / "0880.wav")
    assert vosk(server, content, phrase_list=[SENTENCE.lower(), "a b"], words=False)[-1] == {"text": SENTENCE.lower()}
    assert vosk(server, content, phrase_list=["turn on the light", "[unk]"])[-1]["text"] in ("[unk]", "")
    ranked = vosk(server, content, max_alternatives=3)[-1]["alternatives"]
    assert ranked[0]["text"] == vosk(server, content)[-1]["text"]
    assert len({one["text"] for one in ranked}) == 3
    assert ranked[0]["confidence"] >= ranked[1]["confidence"] >= ranked[2]["confidence"]
    assert ranked[2]["result"][-1]["end"] == pytest.approx(ranked[0]["result"][-1]["end"], abs=0.1)


@pytest.mark.parametrize(
    ("message", "cause"),
    [('{"config": {"model": "/tmp"}}', "`model`"), ("hello", "JSON"), ('{"config": {"sample_rate": "x"}}', "number")],
)
def test_a_bad_message_gets_its_cause(message, cause, server):
    with connect(server) as socket:
        assert cause in replies(socket, [message])[0]["error"]["message"]


def ask_wyoming(server, content):
    from wyoming.asr import Transcribe
    from wyoming.audio import AudioChunk, AudioStart, AudioStop
    from wyoming.client import AsyncTcpClient
    from wyoming.info import Describe, Info

    async def converse():
        async with AsyncTcpClient("127.0.0.1", server.wyoming_port) as client:
            await client.write_event(Describe().event())
            info = Info.from_event(await client.read_event())
            audio = [AudioChunk(16_000, 2, 1, chunk) for chunk in chunks(content, 2048)]
            for event in (Transcribe(language="en-GB"), AudioStart(16_000, 2, 1), *audio, AudioStop()):
                await client.write_event(event.event())
            return info, await client.read_event()

    return asyncio.run(converse())


def test_wyomings_client(server, guarded, decoded, speech):
    info, answer = ask_wyoming(server, pcm_of(speech / "0880.wav"))
    assert [(model.name, model.languages) for model in info.asr[0].models] == [("small", ["en"])]
    assert (answer.type, answer.data["text"]) == ("transcript", decoded.written)
    assert ask_wyoming(guarded, pcm_of(speech / "0880.wav"))[1].data["text"].upper() == f"{SENTENCE}."
    assert ask_wyoming(guarded, pcm_of(speech / "0930.wav"))[1].data["text"] == ""
    assert ask_wyoming(server, b"")[1].data["text"] == ""


@pytest.mark.parametrize("command", ["decode", "align", "assess"])
def test_our_routes_give_the_command_lines_json(command, server, run, speech):
    text = {} if command == "decode" else {"text": SENTENCE.replace("YOUNG", "OLD")}
    flags = ("--format", "json", "--phones", "ipa", *(("--text", text["text"]) if text else ()))
    (expected,) = json_lines(run(command, speech / "0880.wav", *flags)[1])
    found = post(server, command, speech / "0880.wav", phones="ipa", **text).json()
    assert [word["syllables"] for word in found["words"]] == [word["syllables"] for word in expected["words"]]
    assert (found["text"], found.get("scores")) == (expected["text"], expected.get("scores"))


def test_a_request_brings_its_grammar_slots_and_hotwords(server, speech):
    grammar = ORDERS.replace("YOUNG MAN", "<who>")
    slots = json.dumps({"who": ["old woman", "young man"]})
    found = post(server, "decode", speech / "0880.wav", grammar=grammar, slots=slots, hotwords="young man 1.5").json()
    assert (found["text"], found["tags"], found["slots"]["who"]) == (SENTENCE, ["first"], "YOUNG MAN")
    assert post(server, "decode", speech / "0930.wav", grammar=ORDERS, reject="true").json()["text"] == ""
    assert post(server, "decode", speech / "0930.wav", words=OTHER_SENTENCE).json()["text"] == OTHER_SENTENCE


def test_schemathesis_finds_no_server_error(server, speech):
    schemathesis = need_module("schemathesis")
    hypothesis = need_module("hypothesis")
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    audio = wav_of(samples_of(speech / "0880.wav")[:16_000])
    statuses = set()
    for operation in (one.ok() for one in schema.get_all_operations()):

        @hypothesis.settings(
            max_examples=15,
            deadline=None,
            derandomize=True,
            database=None,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        @hypothesis.given(operation.as_strategy(), hypothesis.strategies.booleans())
        def answers(case, has_speech):
            if has_speech and isinstance(case.body, dict):
                case.body["file"] = audio
            statuses.add(case.call_and_validate(checks=[schemathesis.checks.not_a_server_error]).status_code)

        answers()
    assert {200, 400} <= statuses
