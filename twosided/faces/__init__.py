"""Figures, pages and commands."""
