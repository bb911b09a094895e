"""Acquisitions with known truth. Nothing here uses the phase model that it is there to test."""
