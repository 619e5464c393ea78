import csv
import io
import shutil

from tests.helpers import OTHER_SENTENCE, SENTENCE, json_lines, write


def test_each_fault_of_a_corpus_is_listed(run, speech, tmp_path):
    corpus = shutil.copytree(speech, tmp_path / "corpus")
    for name, text in {"swapped": OTHER_SENTENCE, "unknown": SENTENCE.replace("MAN", "MANNH"), "bare": None}.items():
        shutil.copy(speech / "0880.wav", corpus / f"{name}.wav")
        if text:
            write(corpus / f"{name}.txt", text)
    shutil.copy(speech / "0870.wav", corpus / "cut.wav")
    write(corpus / "cut.txt", " ".join((speech / "0870.txt").read_text().split()[:10]))
    write(corpus / "broken.wav", "no audio")
    write(corpus / "broken.txt", SENTENCE)
    write(corpus / "orphan.txt", SENTENCE)
    run("validate", corpus, "--format", "csv", "--format", "text", "-o", tmp_path / "out")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out/validation.csv").read_text(encoding="utf-8-sig"))))

    def of_kind(kind, column="id"):
        return [row[column] for row in rows if row["kind"] == kind]

    assert sorted(of_kind("missing")) == ["bare", "orphan"]
    assert of_kind("unreadable") == ["broken"]
    assert set(of_kind("recording")[:2]) == {"swapped", "cut"}
    assert "cut" in of_kind("not_in_transcript")
    assert ("MANNH", "1") in zip(of_kind("unknown_word", "text"), of_kind("unknown_word", "count"), strict=True)
    assert "MANNH  M AE N" in (tmp_path / "out/validation.txt").read_text()


def test_festivals_listing_is_read(run, speech, tmp_path):
    (tmp_path / "wav").mkdir()
    shutil.copy(speech / "0880.wav", tmp_path / "wav/arctic_a1.wav")
    write(tmp_path / "etc/txt.done.data", '( arctic_a1 "He was not an \\"ill disposed\\" young man." )\n')
    (result,) = json_lines(run("align", tmp_path)[1])
    assert (result["id"], result["written"]) == ("arctic_a1", 'He was not an "ill disposed" young man.')
