"""What is written for each kind of acquisition, and how it appears in one step."""
