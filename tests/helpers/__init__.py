"""Scenes, files and measures that several tests share."""
