"""From measurements to a distribution."""
