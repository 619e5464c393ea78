BIN := .venv/bin
SPEECH := .venv/speech
AUDIO ?= $(SPEECH)/0880.wav

.PHONY: setup demo serve gpu test lint bench

LOCKS := pyproject.toml light/requirements.txt tools/setup.sh $(wildcard tools/locks/*.txt)
READY := .venv/ready$(TORCH)

# `make setup TORCH=current` takes a recent torch, without k2.
setup: $(READY)

$(READY): $(LOCKS)
	TORCH=$(TORCH) tools/setup.sh
	rm -f .venv/ready*
	touch $@ .venv/decodes

.venv/decodes: $(LOCKS)
	tools/setup.sh decoding
	touch $@

demo: .venv/decodes
	@test -e "$(AUDIO)" || tools/fetch_speech.sh $(SPEECH)
	@$(BIN)/stressasr decode "$(AUDIO)" --format table

# FLAGS are those of `stressasr serve`, as in FLAGS="--model medium".
serve: .venv/decodes
	@exec $(BIN)/stressasr serve $(FLAGS)

gpu: setup
	@tools/fetch_speech.sh $(SPEECH)
	@$(BIN)/stressasr doctor --gpu $(SPEECH)

test: setup
	-@tools/fetch_speech.sh $(SPEECH)
	$(BIN)/pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# CORPUS is anything that `decode` reads, with transcripts. The default is too short for more than a rough figure.
# DEV is other speech, on which the CTC decoders are tuned. Their peers need a C++ compiler and cmake.
bench: setup
	@test -n "$(CORPUS)" || tools/fetch_speech.sh $(SPEECH)
	$(BIN)/python -m tools.bench.decoding "$(or $(CORPUS),$(SPEECH))"
	$(BIN)/python -m pip install --quiet --no-deps -r tools/locks/bench.txt
	$(BIN)/python -m tools.bench.ctc "$(or $(CORPUS),$(SPEECH))" "$(DEV)"
