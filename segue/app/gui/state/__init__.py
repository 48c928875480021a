"""What the views show: the document, its recordings, the transport and background jobs."""
