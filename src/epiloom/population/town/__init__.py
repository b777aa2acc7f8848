"""Towns: people with homes, schools, work and journeys, as a multilayer network."""
