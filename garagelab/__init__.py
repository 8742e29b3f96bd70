"""Automated valet parking in underground garages. Importing it registers its Gymnasium environments."""

from garagelab import _registration

_registration.register_with_gymnasium()
