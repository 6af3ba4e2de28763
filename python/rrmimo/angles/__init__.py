"""Angles of arrival."""
