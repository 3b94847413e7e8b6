"""Test features and groups by score tests or the distilled conditional randomization test."""
