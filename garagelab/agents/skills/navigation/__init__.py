"""Where to drive next."""
