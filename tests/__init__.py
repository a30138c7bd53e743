"""A regular package, so that it wins over the `tests` that one benchmark peer installs."""
