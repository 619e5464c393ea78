"""Audio and transcripts, from files, folders and manifests."""
