"""Zones and the journeys between them, as zones and towns both declare them."""
