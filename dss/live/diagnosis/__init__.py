"""Trips, incidents and fault location."""
