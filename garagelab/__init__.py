"""Automated valet parking in underground garages."""
