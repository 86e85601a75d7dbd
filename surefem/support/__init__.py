"""Helpers that know nothing of reliability: workers, progress, display and compilation."""
