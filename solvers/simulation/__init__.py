"""What every simulator shares. A simulator follows its system's rules and shares no formula with its solver."""
