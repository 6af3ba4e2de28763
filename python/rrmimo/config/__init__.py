"""Settings as people write them: quantities, array specifications and the link file."""
