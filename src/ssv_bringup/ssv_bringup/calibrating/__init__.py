"""Gathers what is compared in a calibration: clouds, and the arm's states at their stamps."""
