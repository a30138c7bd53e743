"""Simulators. Each follows its system's rules and shares no formula with its solver."""
