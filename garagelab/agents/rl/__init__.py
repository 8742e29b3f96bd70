"""Trained policies as drivers."""
