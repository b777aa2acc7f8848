"""Seeded random networks, in time linear in their links."""
