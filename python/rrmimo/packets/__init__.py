"""Data as packets in the payload's symbols. docs/packets.md describes the format."""
