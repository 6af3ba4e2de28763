"""The signals that are transmitted, and their frame structure."""
