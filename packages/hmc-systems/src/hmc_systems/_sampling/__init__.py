"""Transitions, warm-up, and the driver that runs chains."""
