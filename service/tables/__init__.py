"""Reading one column of measurements from a file as people save it. What is ambiguous is refused."""
