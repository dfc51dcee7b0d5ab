"""The record of a shift: its events, their file, and the report on them."""
