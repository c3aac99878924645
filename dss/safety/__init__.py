"""The one safety check that every step passes before a person sees it. Start at `verify.py`."""
