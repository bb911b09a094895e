"""The spectrum under a function: its baseline, peak list, artefacts and gains."""
