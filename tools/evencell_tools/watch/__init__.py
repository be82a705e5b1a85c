"""Watching a running board: its history, the live page and the MQTT link. Nothing here changes it."""
