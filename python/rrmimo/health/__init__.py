"""The health check of the receive channels."""
