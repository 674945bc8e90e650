"""Compiled code on plain arrays, and its plain reference twin."""
