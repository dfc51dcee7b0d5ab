"""Finds where a fixed camera is, by comparing what it saw with what the arm should show."""
