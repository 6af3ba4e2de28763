"""Listening to signals that others send: emitters, Wi-Fi and known pilots."""
