"""What Prometheus reads."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram


class Metrics:
    def __init__(self) -> None:
        own = self.registry = CollectorRegistry()
        self.requests = Counter("stressasr_requests", "Requests that were answered", ["route", "status"], registry=own)
        self.seconds = Histogram("stressasr_request_seconds", "From a request to its answer", ["route"], registry=own)
        self.audio = Counter("stressasr_audio_seconds", "Audio that was heard", ["task"], registry=own)
        self.waiting = Gauge("stressasr_queued_files", "Files that wait for a worker", registry=own)
        self.streams = Gauge("stressasr_live_streams", "Live streams that are open", registry=own)
        self.replaced = Counter("stressasr_replaced_workers", "Workers that died or were stopped", registry=own)
