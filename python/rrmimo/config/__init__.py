"""Settings as people write them: array specifications and the link file."""
