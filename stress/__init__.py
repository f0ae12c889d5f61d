"""Seeded attacks on fastlife. The tests run a slice of each."""
