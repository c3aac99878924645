"""Describe, score and choose the plans that are shown."""
