# The light install as a server, with its caches warm. This file has not been built by us.
#
#   docker build --build-arg MODEL=medium -t stressasr .
#   docker run -p 8000:8000 -e STRESSASR_API_KEY=choose-a-key stressasr
FROM python:3.12-slim

RUN apt-get update \
  && apt-get install -y --no-install-recommends espeak-ng ffmpeg \
  && rm -rf /var/lib/apt/lists/*
RUN --mount=type=bind,target=/source pip install --no-cache-dir /source/light
RUN useradd --create-home stressasr
USER stressasr
WORKDIR /home/stressasr

ARG MODEL=small
ENV MODEL=$MODEL
RUN stressasr warm --model "$MODEL"

EXPOSE 8000
HEALTHCHECK --start-period=2m CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/health')"]
CMD ["sh", "-c", "exec stressasr serve --model \"$MODEL\" --host 0.0.0.0"]
